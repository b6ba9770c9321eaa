name: napari-graphlift
display_name: Graphlift
categories: [Segmentation, Image Processing]
contributions:
  commands:
    - id: napari-graphlift.segment
      title: Segment
      python_name: napari_graphlift.widgets.segment.widget:SegmentWidget
    - id: napari-graphlift.graph
      title: Superpixel graph
      python_name: napari_graphlift.widgets.graph.widget:GraphWidget
    - id: napari-graphlift.stereo
      title: Stereo
      python_name: napari_graphlift.widgets.stereo.widget:StereoWidget
    - id: napari-graphlift.review
      title: Review a batch
      python_name: napari_graphlift.widgets.review.widget:ReviewWidget
    - id: napari-graphlift.read
      title: Open a stereo scene, a disparity map, or an image with its axes
      python_name: napari_graphlift.widgets.reader:get_reader
    - id: napari-graphlift.cat
      title: Photo
      python_name: napari_graphlift.widgets.samples:cat
    - id: napari-graphlift.photo
      title: Photo with strokes
      python_name: napari_graphlift.widgets.samples:photo
    - id: napari-graphlift.micrograph
      title: Micrograph with strokes
      python_name: napari_graphlift.widgets.samples:micrograph
    - id: napari-graphlift.marker
      title: Nuclei and a marker (simulated)
      python_name: napari_graphlift.widgets.samples:marker
    - id: napari-graphlift.film
      title: Dividing nuclei (simulated)
      python_name: napari_graphlift.widgets.samples:film
    - id: napari-graphlift.stereo_pair
      title: Stereo pair
      python_name: napari_graphlift.widgets.samples:stereo_pair
  widgets:
    - command: napari-graphlift.segment
      display_name: Segment
    - command: napari-graphlift.graph
      display_name: Superpixel graph
    - command: napari-graphlift.stereo
      display_name: Stereo
    - command: napari-graphlift.review
      display_name: Review a batch
  menus:
    napari/layers/segment:
      - command: napari-graphlift.segment
      - command: napari-graphlift.graph
    napari/layers/register:
      - command: napari-graphlift.stereo
  readers:
    - command: napari-graphlift.read
      accepts_directories: true
      filename_patterns: ["*.pfm", "*.tif", "*.tiff", "*.jpg", "*.jpeg", "*.zarr", "*.mpo", "*.h5", "*.hdf5",
        "*.czi", "*.nd2", "*.lif", "*.mrc", "*.rec", "*.nii", "*.nii.gz", "*.ims", "*.svs", "*.ndpi", "*.scn",
        "*.qptiff", "*.stk", "*.lsm", "*.btf", "*.heic", "*.heif", "*.hif", "*.glproject",
        "*.companion.ome", "*_labels.png", "*_objects.png", "*_labels.npy", "*_objects.npy"]
  sample_data:
    - command: napari-graphlift.cat
      key: cat
      display_name: Photo
    - command: napari-graphlift.photo
      key: photo
      display_name: Photo with strokes
    - command: napari-graphlift.micrograph
      key: micrograph
      display_name: Micrograph with strokes
    - command: napari-graphlift.marker
      key: marker
      display_name: Nuclei and a marker (simulated)
    - command: napari-graphlift.film
      key: film
      display_name: Dividing nuclei (simulated)
    - command: napari-graphlift.stereo_pair
      key: stereo_pair
      display_name: Stereo pair
