"""The tools of the book: what its chapters import, and the ``qbook`` command."""
