title: Robust Decisions with a Set of Utilities
author: the rvm contributors
copyright: "2026"
only_build_toc_files: true
exclude_patterns: [".*", benchmarks, data, dist, rvm, tests]

# Set the address, here or in RVM_REPOSITORY, and the source, Binder and Colab buttons appear.
repository:
  url: ""
  branch: main

execute:
  execute_notebooks: "off" # book/tools/extension.py runs them through papermill
  stderr_output: warn

parse:
  myst_enable_extensions: [amsmath, colon_fence, deflist, dollarmath]

bibtex_bibfiles: [book/references.bib]

html:
  extra_footer: >-
    An independent companion to the paper by Hu, Bansal and Mehrotra,
    who have not reviewed or endorsed it.

sphinx:
  local_extensions:
    book.tools.extension: .
  recursive_update: true
  config:
    # The whole list, so as to leave out sphinx_thebe, whose script fails on every page.
    extensions:
      - sphinx_togglebutton
      - sphinx_copybutton
      - myst_nb
      - jupyter_book
      - sphinx_comments
      - sphinx_external_toc
      - sphinx_design
      - sphinx_book_theme
      - sphinx_exercise
      - sphinx-mathjax-offline
      - sphinxcontrib.bibtex
      - sphinx.ext.autodoc
      - sphinx.ext.napoleon
      - book.tools.extension
    language: en
    nitpicky: true
    nitpick_ignore_regex: [["py:(class|obj|exc)", ".*"]] # types of other packages
    autodoc_member_order: bysource
    autodoc_typehints: none
    default_role: code
    napoleon_use_ivar: true
    napoleon_numpy_docstring: false # a second pass would undo keep_colons in the extension
    bibtex_default_style: plain
    bibtex_reference_style: round_brackets
    exercise_style: solution_follow_exercise
    myst_dmath_double_inline: true
    myst_heading_anchors: 3
    nb_merge_streams: true
    nb_code_prompt_show: Show the code
    nb_code_prompt_hide: Hide the code
    html_context: { default_mode: auto } # left unset, the theme logs an error on every page
    html_static_path: [book/_static]
    html_css_files: [book.css, explorer.css]
    html_js_files: [explorer.js, fit.js]
    html_theme_options:
      navbar_persistent: [] # else the search box appears twice and the phone's menu is dead
      use_fullscreen_button: false
