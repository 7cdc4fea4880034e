format: jb-book
root: book/introduction
parts:
  - caption: Start here
    chapters:
      - file: book/explorer
      - file: book/try_it
      - file: book/one_page
      - file: book/notation
  - caption: The model
    numbered: 1
    chapters:
      - file: notebooks/utility_sets
      - file: notebooks/assessment
      - file: notebooks/duality
      - file: notebooks/portfolio
  - caption: Solving it
    numbered: 1
    chapters:
      - file: notebooks/milp
      - file: notebooks/convergence
      - file: notebooks/heuristic
      - file: notebooks/global_optimum
  - caption: A real person
    numbered: 1
    chapters:
      - file: notebooks/criteria
      - file: notebooks/real_people
      - file: notebooks/elicitation
  - caption: Your own problem
    numbered: 1
    chapters:
      - file: notebooks/your_data
      - file: notebooks/beyond_portfolios
  - caption: The paper, checked
    chapters:
      - file: book/paper_map
      - file: book/paper_notes
      - file: book/notes_model
      - file: book/notes_sampling
      - file: book/notes_tables
      - file: book/benchmark
  - caption: Reference
    chapters:
      - file: book/teaching
      - file: book/asking
      - file: book/preferences_file
      - file: book/report
      - file: book/reading_files
      - file: book/command_line
      - file: book/api
      - file: book/search
      - file: book/bibliography
      - file: book/contributing
