"""`python -m ctmn_phylo` is the `ctmn-phylo` command."""

from ctmn_phylo.cli.main import main

if __name__ == "__main__":
    main()
