//! USB CCID 1.1: the class descriptor and the messages.
