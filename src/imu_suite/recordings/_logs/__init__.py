"""Reading text logs as people save them."""
