"""`python -m jaxrates` is the `jaxrates` command."""

from jaxrates.app.cli import main

if __name__ == "__main__":
    main()
