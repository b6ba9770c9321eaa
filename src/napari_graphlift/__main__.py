"""``python -m napari_graphlift`` is the ``graphlift`` command."""

from .cli.app import main

if __name__ == "__main__":
    main()
