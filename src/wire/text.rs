//! Text files as people save them, and text that is safe to print.
