site_name: splinewave
site_dir: build/site
use_directory_urls: false
strict: true
validation: {omitted_files: warn, absolute_links: warn, unrecognized_links: warn, anchors: warn}

theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy, search.highlight]
extra_css: [style.css]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 2}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            extensions: [.ci/true_defaults.py]
            docstring_section_style: list
            docstring_options: {warn_missing_types: false}
            filters: ["!^_"]
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            inherited_members: true
            merge_init_into_class: true
            separate_signature: true

nav:
  - Home: index.md
  - Start here:
      - tutorials/microscopy.md
      - tutorials/astronomy.md
      - tutorials/vision.md
      - from-other-libraries.md
      - from-dtcwt.md
      - gallery.md
  - Your data:
      - conventions.md
      - files.md
      - command-line.md
      - large-images.md
      - plotting.md
      - compiling.md
  - Smoothing and restoring:
      - smoothing.md
      - smoothing-1d.md
      - recipes.md
      - bilateral.md
      - denoising.md
      - deconvolution.md
  - Measuring:
      - cells.md
      - features.md
      - structure.md
      - displacement.md
      - stereo.md
  - Wavelets:
      - wavelets.md
      - dual-tree.md
      - dual-tree-filters.md
      - packets.md
      - hilbert.md
  - Reference:
      - reference/index.md
      - reference/smoothing.md
      - reference/features.md
      - reference/box-splines.md
      - reference/restoring.md
      - reference/cells.md
      - reference/geometry.md
      - reference/transforms.md
      - reference/wavelet-design.md
      - reference/files.md
      - reference/plots.md
      - reference/ndimage.md
      - reference/dtcwt.md
      - reference/methods.md
  - Evidence:
      - performance.md
      - Performance of restoring: restoring-performance.md
      - data.md
      - published.md
  - Development:
      - contributing.md
      - architecture.md
