format: jb-book
root: book/intro
parts:
  - caption: I. One
    numbered: true
    chapters:
      - file: book/erlang-a
  - caption: II. Two
    numbered: true
    chapters:
      - file: book/filling-up
  - caption: Appendices
    chapters:
      - file: book/versions
      - file: book/bibliography
