"""The statistics of one algorithm against another, on fresh seeds. docs/comparing.md has them."""
