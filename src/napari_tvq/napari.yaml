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
  readers:
    - command: napari-tvq.get_reader
      filename_patterns:
        ["*.cfl", "*.hdr", "*.h5", "*.hdf5", "*.mrd", "*.mat", "*.npy", "*.npz", "*.dat"]
  writers:
    - command: napari-tvq.write
      display_name: With complex values
      layer_types: [image]
      filename_extensions: [.nii.gz, .nii, .cfl, .npy]
  menus:
    napari/layers/transform:
      - command: napari-tvq.mri
    napari/layers/filter:
      - command: napari-tvq.denoise
  sample_data:
    - key: kspace
      display_name: Undersampled k-space (simulated, 8 coils)
      command: napari-tvq.sample_kspace
    - key: cells
      display_name: Noisy cells (simulated, 3D, two channels)
      command: napari-tvq.sample_cells
    - key: photograph
      display_name: Noisy photograph (RGB)
      command: napari-tvq.sample_photograph
