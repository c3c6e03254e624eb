title: DR-Meta in Python
author: The drmeta compendium contributors
copyright: "2026"
only_build_toc_files: true
exclude_patterns: [benchmark, generated, notebooks, data]
bibtex_bibfiles: [references.bib]

execute:
  execute_notebooks: "off" # the workflow has already run them

parse:
  myst_enable_extensions: [amsmath, colon_fence, deflist, dollarmath]

html:
  use_multitoc_numbering: false

latex:
  use_jupyterbook_latex: false

sphinx:
  config:
    # The whole list, to leave out sphinx_thebe, whose script refers to an outside server.
    extensions:
      - drmeta_paper.book.extension
      - jupyter_book
      - myst_nb
      - sphinx.ext.autodoc
      - sphinx.ext.napoleon
      - sphinx-mathjax-offline
      - sphinx_book_theme
      - sphinx_comments
      - sphinx_copybutton
      - sphinx_design
      - sphinx_external_toc
      - sphinx_proof
      - sphinx_togglebutton
      - sphinxcontrib.bibtex
    autodoc_member_order: bysource
    autodoc_typehints: none
    bibtex_reference_style: author_year
    myst_heading_anchors: 3
    napoleon_use_ivar: false
    napoleon_use_param: false
    napoleon_use_rtype: false
    nitpick_ignore_regex: [["py:class", ".*"]] # docstrings describe types in words, such as "ndarray, shape (k,)"
    nb_code_prompt_hide: Hide code
    nb_code_prompt_show: Show code
    nb_output_stderr: remove
    html_context: { default_mode: auto }
    html_static_path: [_static]
    html_show_search_summary: false # a page opened from disk may not fetch the others
    html_theme_options:
      max_navbar_depth: 1 # chapters only; otherwise every page copies the sections of all the others
      navbar_persistent: [] # otherwise there are two search bars
      extra_footer: An independent reproduction, not affiliated with the paper's author. MIT licence.
    mathjax3_config:
      tex:
        packages: { "[-]": [noundefined] } # so that an unknown macro is an error, which the page test finds
