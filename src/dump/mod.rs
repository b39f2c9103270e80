//! Card images and key lists, and their file formats.
