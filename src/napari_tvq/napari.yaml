name: napari-tvq
display_name: TVq
categories: [Image Processing, IO, Segmentation]
contributions:
  commands:
    - id: napari-tvq.denoise
      title: Denoise (TVq)
      python_name: napari_tvq.widgets.denoise:DenoiseWidget
    - id: napari-tvq.deconvolve
      title: Deconvolve (TVq)
      python_name: napari_tvq.widgets.deconvolve:DeconvolveWidget
    - id: napari-tvq.inpaint
      title: Inpaint (TVq)
      python_name: napari_tvq.widgets.inpaint:InpaintWidget
    - id: napari-tvq.zoom
      title: Zoom (TVq)
      python_name: napari_tvq.widgets.zoom:ZoomWidget
    - id: napari-tvq.dequantize
      title: Dequantize (TVq)
      python_name: napari_tvq.widgets.dequantize:DequantizeWidget
    - id: napari-tvq.mri
      title: Reconstruct MRI (TVq)
      python_name: napari_tvq.widgets.mri:MriWidget
    - id: napari-tvq.dti
      title: Diffusion Tensors (TVq)
      python_name: napari_tvq.widgets.dti:DtiWidget
    - id: napari-tvq.field
      title: Regularize Field (TVq)
      python_name: napari_tvq.widgets.field:FieldWidget
    - id: napari-tvq.tomography
      title: Tomography (TVq)
      python_name: napari_tvq.widgets.tomography:TomographyWidget
    - id: napari-tvq.solve
      title: Linear Measurements (TVq)
      python_name: napari_tvq.widgets.solve:SolveWidget
    - id: napari-tvq.segment
      title: Segment (TVq)
      python_name: napari_tvq.widgets.segment:SegmentWidget
    - id: napari-tvq.stereo
      title: Stereo Disparity (TVq)
      python_name: napari_tvq.widgets.stereo:StereoWidget
    - id: napari-tvq.hdr
      title: Compress HDR (TVq)
      python_name: napari_tvq.widgets.hdr:HdrWidget
    - id: napari-tvq.match
      title: Match Shapes (TVq)
      python_name: napari_tvq.widgets.match:MatchWidget
    - id: napari-tvq.get_mesh_reader
      title: Open a surface
      python_name: napari_tvq.files.mesh_files:get_reader
    - id: napari-tvq.write_mesh
      title: Save a surface
      python_name: napari_tvq.files.mesh_files:write
    - id: napari-tvq.get_exr_reader
      title: Open OpenEXR
      python_name: napari_tvq.files.raw_files:get_exr_reader
    - id: napari-tvq.get_image_reader
      title: Open a microscope's file, TIFF or OME-Zarr
      python_name: napari_tvq.files.image_files:get_reader
    - id: napari-tvq.write_image
      title: Save with axes, voxel size and channels
      python_name: napari_tvq.files.saving:write
    - id: napari-tvq.get_nifti_reader
      title: Open a volume, diffusion scan or tensors as NIfTI, .mif or NRRD
      python_name: napari_tvq.files.nifti_files:get_reader
    - id: napari-tvq.get_map_reader
      title: Open an EBSD map or a PIV table
      python_name: napari_tvq.files.map_files:get_reader
    - id: napari-tvq.write_crystals
      title: Save an EBSD map
      python_name: napari_tvq.files.map_files:write_crystals
    - id: napari-tvq.get_reader
      title: Open k-space or a sinogram
      python_name: napari_tvq.files.raw_files:get_reader
    - id: napari-tvq.write
      title: Save with complex values
      python_name: napari_tvq.files.raw_files:write
    - id: napari-tvq.write_standard
      title: Save tensors in the NIfTI standard
      python_name: napari_tvq.files.nifti_files:write_standard
    - id: napari-tvq.write_fsl
      title: Save tensors for FSL
      python_name: napari_tvq.files.nifti_files:write_fsl
    - id: napari-tvq.write_mrtrix
      title: Save tensors for MRtrix
      python_name: napari_tvq.files.nifti_files:write_mrtrix
    - id: napari-tvq.write_vectors
      title: Save a whole field of directions
      python_name: napari_tvq.files.raw_files:write_vectors
    - id: napari-tvq.sample_kspace
      title: Open undersampled k-space
      python_name: napari_tvq.samples:kspace
    - id: napari-tvq.sample_diffusion
      title: Open a diffusion scan
      python_name: napari_tvq.samples:diffusion
    - id: napari-tvq.sample_phase
      title: Open a noisy phase
      python_name: napari_tvq.samples:phase
    - id: napari-tvq.sample_cells
      title: Open noisy cells
      python_name: napari_tvq.samples:cells
    - id: napari-tvq.sample_photograph
      title: Open a noisy photograph
      python_name: napari_tvq.samples:photograph
    - id: napari-tvq.sample_blurred
      title: Open blurred cells
      python_name: napari_tvq.samples:blurred
    - id: napari-tvq.sample_scratched
      title: Open scratched photograph
      python_name: napari_tvq.samples:scratched
    - id: napari-tvq.sample_sinogram
      title: Open sinogram
      python_name: napari_tvq.samples:sinogram
    - id: napari-tvq.sample_single_pixel
      title: Open single-pixel camera
      python_name: napari_tvq.samples:single_pixel
    - id: napari-tvq.sample_stereo
      title: Open a stereo pair
      python_name: napari_tvq.samples:stereo
    - id: napari-tvq.sample_hdr
      title: Open a high dynamic range
      python_name: napari_tvq.samples:hdr
    - id: napari-tvq.sample_shapes
      title: Open a bending cell
      python_name: napari_tvq.samples:bending_cell
  widgets:
    - command: napari-tvq.denoise
      display_name: Denoise
    - command: napari-tvq.deconvolve
      display_name: Deconvolve
    - command: napari-tvq.inpaint
      display_name: Inpaint
    - command: napari-tvq.zoom
      display_name: Zoom
    - command: napari-tvq.dequantize
      display_name: Dequantize
    - command: napari-tvq.mri
      display_name: Reconstruct MRI
    - command: napari-tvq.dti
      display_name: Diffusion Tensors
    - command: napari-tvq.field
      display_name: Regularize Field
    - command: napari-tvq.tomography
      display_name: Tomography
    - command: napari-tvq.solve
      display_name: Linear Measurements
    - command: napari-tvq.segment
      display_name: Segment
    - command: napari-tvq.stereo
      display_name: Stereo Disparity
    - command: napari-tvq.hdr
      display_name: Compress HDR
    - command: napari-tvq.match
      display_name: Match Shapes
  readers:
    - command: napari-tvq.get_exr_reader
      filename_patterns: ["*.exr"]
    - command: napari-tvq.get_image_reader
      filename_patterns:
        [
          "*.tif", "*.tiff", "*.btf", "*.zarr", "*.nd2", "*.czi", "*.lif", "*.lsm", "*.stk", "*.dv",
          "*.r3d", "*.ims", "*.h5", "*.hdf5", "*.mrc", "*.mrcs", "*.rec", "*.map", "*.st", "*.ali",
          "*.ccp4", "*.map.gz", "*.mrc.gz",
        ]
      accepts_directories: true
    - command: napari-tvq.get_nifti_reader
      filename_patterns: ["*.nii", "*.nii.gz", "*.hdr", "*.img", "*.hdr.gz", "*.img.gz", "*.mif", "*.mif.gz", "*.mih", "*.nrrd", "*.nhdr"]
    - command: napari-tvq.get_map_reader
      filename_patterns: ["*.ang", "*.ctf", "*.vec"]
    - command: napari-tvq.get_reader
      filename_patterns:
        ["*.cfl", "*.hdr", "*.h5", "*.hdf5", "*.mrd", "*.mat", "*.npy", "*.npz", "*.dat"]
    - command: napari-tvq.get_mesh_reader
      filename_patterns: ["*.ply", "*.obj", "*.stl"]
  # A layer that is saved without naming a plugin has to go to the writer that it would without us.
  # napari prefers the longest suffix, so .ome.tif is not listed. It then prefers the writer of the
  # fewest types of layer, so a second, rare one is listed.
  writers:
    - command: napari-tvq.write_image
      display_name: With voxel size and channels
      layer_types: [image+, "tracks?"]
      filename_extensions: [.tif, .tiff, .ome.zarr]
    - command: napari-tvq.write
      display_name: With geometry and complex values
      layer_types: [image, "tracks?"]
      filename_extensions: [.nii.gz, .nii, .cfl, .npy]
    - command: napari-tvq.write_standard
      display_name: Tensors (NIfTI standard, or NRRD)
      layer_types: [image, "tracks?"]
      filename_extensions: [.nii.gz, .nii, .nrrd]
    - command: napari-tvq.write_fsl
      display_name: Tensors (FSL)
      layer_types: [image, "tracks?"]
      filename_extensions: [.nii.gz, .nii]
    - command: napari-tvq.write_mrtrix
      display_name: Tensors (MRtrix)
      layer_types: [image, "tracks?"]
      filename_extensions: [.nii.gz, .nii, .mif]
    - command: napari-tvq.write_crystals
      display_name: EBSD map
      layer_types: [image, "tracks?"]
      filename_extensions: [.ang, .ctf]
    - command: napari-tvq.write_vectors
      display_name: Whole field
      layer_types: [vectors]
      filename_extensions: [.nii.gz, .nii, .npy]
    - command: napari-tvq.write_mesh
      display_name: Surface
      layer_types: [surface]
      filename_extensions: [.ply, .obj, .stl]
  menus:
    napari/layers/transform:
      - command: napari-tvq.mri
      - command: napari-tvq.dti
      - command: napari-tvq.tomography
      - command: napari-tvq.solve
      - command: napari-tvq.zoom
      - command: napari-tvq.stereo
      - command: napari-tvq.match
    napari/layers/segment:
      - command: napari-tvq.segment
    napari/layers/filter:
      - command: napari-tvq.denoise
      - command: napari-tvq.deconvolve
      - command: napari-tvq.inpaint
      - command: napari-tvq.dequantize
      - command: napari-tvq.field
      - command: napari-tvq.hdr
  sample_data:
    - key: kspace
      display_name: Undersampled k-space (simulated, 8 coils)
      command: napari-tvq.sample_kspace
    - key: diffusion
      display_name: Diffusion scan (simulated, 12 directions)
      command: napari-tvq.sample_diffusion
    - key: phase
      display_name: Noisy phase (simulated, wrapped)
      command: napari-tvq.sample_phase
    - key: cells
      display_name: Noisy cells (simulated, 3D, two channels)
      command: napari-tvq.sample_cells
    - key: photograph
      display_name: Noisy photograph (RGB)
      command: napari-tvq.sample_photograph
    - key: blurred
      display_name: Blurred cells (simulated, 3D, with the PSF)
      command: napari-tvq.sample_blurred
    - key: scratched
      display_name: Scratched photograph (RGB, with labels)
      command: napari-tvq.sample_scratched
    - key: sinogram
      display_name: Sinogram (simulated, 30 angles)
      command: napari-tvq.sample_sinogram
    - key: single_pixel
      display_name: Single-pixel camera (simulated)
      command: napari-tvq.sample_single_pixel
    - key: pair
      display_name: Stereo pair (RGB)
      command: napari-tvq.sample_stereo
    - key: sunbeam
      display_name: High dynamic range (simulated)
      command: napari-tvq.sample_hdr
    - key: shapes
      display_name: Bending cell (simulated, two surfaces)
      command: napari-tvq.sample_shapes
