"""Jupyter Book's command, made quicker: python -m drmeta_paper.book.sphinx_process build FOLDER."""

import atexit
import gc

if __name__ == "__main__":
    # Sphinx keeps nearly all that it allocates, so looking for garbage would take a third of its time.
    gc.disable()
    atexit.register(gc.freeze)
    from jupyter_book.cli.main import main

    main()
