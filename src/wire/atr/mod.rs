//! Answers to reset, and the card names that contactless readers put in them.
