title: Sequential escapes
author: the seqescape contributors
copyright: "2026"
only_build_toc_files: true
exclude_patterns: [".*", _build, benchmarks, dist, lib, tests, README.md, "**.ipynb_checkpoints"]
bibtex_bibfiles: [book/references.bib]

execute:
  execute_notebooks: force
  timeout: 900

parse:
  myst_enable_extensions: [colon_fence, deflist, dollarmath]

html:
  baseurl: "" # the book's address, once it has one: downloaded chapters then link to its pages

latex:
  latex_engine: xelatex
  use_jupyterbook_latex: false
  latex_documents:
    targetname: seqescape.tex

sphinx:
  extra_extensions:
    - sphinx-mathjax-offline
    - sphinx.ext.autodoc
    - sphinx.ext.napoleon
  local_extensions:
    downloads: book/_ext
    docstring_maths: book/_ext
    print_edition: book/_ext
    no_thebe: book/_ext
    one_chapter: book/_ext
    side_by_side: book/_ext
  config:
    add_module_names: false
    autodoc_default_options: {members: true, member-order: bysource}
    autodoc_typehints: none
    default_role: literal
    napoleon_custom_sections: [[Attributes, params_style]]
    napoleon_use_param: false
    napoleon_use_rtype: false
    toc_object_entries_show_parents: hide
    bibtex_reference_style: author_year
    bibtex_default_style: plain
    latex_domain_indices: false
    latex_elements:
      extraclassoptions: oneside
      papersize: a4paper
      tableofcontents: '\renewcommand{\contentsname}{Contents}\sphinxtableofcontents'
    nb_render_markdown_format: myst
    nb_output_stderr: error
    nb_merge_streams: true
    nb_execution_show_tb: true
    html_static_path: [book/_static]
    html_css_files: [book.css]
    html_theme_options:
      navbar_persistent: [] # else the search bar shows twice and the phone menu is dead
