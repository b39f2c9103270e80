//! Tag commands and memory layouts.
