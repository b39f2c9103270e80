//! Scripts of APDUs and expected answers.
