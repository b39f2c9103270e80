//! The CCID driver.

mod contact;
