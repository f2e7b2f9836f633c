name: napari-tvq
display_name: TVq
categories: [Image Processing]
contributions:
  commands:
    - id: napari-tvq.denoise
      title: Denoise (TVq)
      python_name: napari_tvq.widgets.denoise:DenoiseWidget
    - id: napari-tvq.sample_cells
      title: Open noisy cells
      python_name: napari_tvq.samples:cells
    - id: napari-tvq.sample_photograph
      title: Open a noisy photograph
      python_name: napari_tvq.samples:photograph
  widgets:
    - command: napari-tvq.denoise
      display_name: Denoise
  menus:
    napari/layers/filter:
      - command: napari-tvq.denoise
  sample_data:
    - key: cells
      display_name: Noisy cells (simulated, 3D, two channels)
      command: napari-tvq.sample_cells
    - key: photograph
      display_name: Noisy photograph (RGB)
      command: napari-tvq.sample_photograph
