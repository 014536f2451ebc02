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
  - caption: Beyond the paper
    numbered: 2
    chapters:
      - file: book/beyond/exact
      - file: book/beyond/eyring_kramers
      - file: book/beyond/rare_escapes
      - file: book/beyond/escape_orders
  - caption: Manual
    chapters:
      - file: book/manual/methods
      - file: book/manual/simulator
      - file: book/manual/benchmarks
      - file: book/manual/references
