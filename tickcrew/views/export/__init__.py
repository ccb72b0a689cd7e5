"""The recording as tidy tables: `tables` says what they hold, and `folder` writes them."""
