format: jb-book
root: book/index
parts:
  - caption: The paper
    numbered: 2
    chapters:
      - file: book/paper/introduction
      - file: book/paper/single_node
      - file: book/paper/coupled_nodes
      - file: book/paper/master_equation
      - file: book/paper/discussion
      - file: book/paper/report
  - caption: Manual
    chapters:
      - file: book/manual/references
