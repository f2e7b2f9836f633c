name: napari-tvq
display_name: TVq
categories: [Image Processing]
contributions:
  commands:
    - id: napari-tvq.denoise
      title: Denoise (TVq)
      python_name: napari_tvq.widgets.denoise:DenoiseWidget
    - id: napari-tvq.mri
      title: Reconstruct MRI (TVq)
      python_name: napari_tvq.widgets.mri:MriWidget
    - id: napari-tvq.dti
      title: Diffusion Tensors (TVq)
      python_name: napari_tvq.widgets.dti:DtiWidget
    - id: napari-tvq.field
      title: Regularize Field (TVq)
      python_name: napari_tvq.widgets.field:FieldWidget
    - id: napari-tvq.get_nifti_reader
      title: Open a NIfTI volume, diffusion scan or tensors
      python_name: napari_tvq.nifti_files:get_reader
    - id: napari-tvq.write_standard
      title: Save tensors in the NIfTI standard
      python_name: napari_tvq.nifti_files:write_standard
    - id: napari-tvq.write_fsl
      title: Save tensors for FSL
      python_name: napari_tvq.nifti_files:write_fsl
    - id: napari-tvq.write_mrtrix
      title: Save tensors for MRtrix
      python_name: napari_tvq.nifti_files:write_mrtrix
    - id: napari-tvq.write_vectors
      title: Save a whole field of directions
      python_name: napari_tvq.files:write_vectors
    - id: napari-tvq.sample_diffusion
      title: Open a diffusion scan
      python_name: napari_tvq.samples:diffusion
    - id: napari-tvq.sample_phase
      title: Open a noisy phase
      python_name: napari_tvq.samples:phase
    - id: napari-tvq.get_reader
      title: Open k-space
      python_name: napari_tvq.files:get_reader
    - id: napari-tvq.write
      title: Save with complex values
      python_name: napari_tvq.files:write
    - id: napari-tvq.sample_kspace
      title: Open undersampled k-space
      python_name: napari_tvq.samples:kspace
    - id: napari-tvq.sample_cells
      title: Open noisy cells
      python_name: napari_tvq.samples:cells
    - id: napari-tvq.sample_photograph
      title: Open a noisy photograph
      python_name: napari_tvq.samples:photograph
  widgets:
    - command: napari-tvq.denoise
      display_name: Denoise
    - command: napari-tvq.mri
      display_name: Reconstruct MRI
    - command: napari-tvq.dti
      display_name: Diffusion Tensors
    - command: napari-tvq.field
      display_name: Regularize Field
  readers:
    - command: napari-tvq.get_nifti_reader
      filename_patterns: ["*.nii", "*.nii.gz"]
    - command: napari-tvq.get_reader
      filename_patterns:
        ["*.cfl", "*.hdr", "*.h5", "*.hdf5", "*.mrd", "*.mat", "*.npy", "*.npz", "*.dat"]
  writers:
    - command: napari-tvq.write
      display_name: With geometry and complex values
      layer_types: [image]
      filename_extensions: [.nii.gz, .nii, .cfl, .npy]
    - command: napari-tvq.write_standard
      display_name: Tensors (NIfTI standard)
      layer_types: [image]
      filename_extensions: [.nii.gz, .nii]
    - command: napari-tvq.write_fsl
      display_name: Tensors (FSL)
      layer_types: [image]
      filename_extensions: [.nii.gz, .nii]
    - command: napari-tvq.write_mrtrix
      display_name: Tensors (MRtrix)
      layer_types: [image]
      filename_extensions: [.nii.gz, .nii]
    - command: napari-tvq.write_vectors
      display_name: Whole field
      layer_types: [vectors]
      filename_extensions: [.nii.gz, .nii, .npy]
  menus:
    napari/layers/transform:
      - command: napari-tvq.mri
      - command: napari-tvq.dti
    napari/layers/filter:
      - command: napari-tvq.denoise
      - command: napari-tvq.field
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
