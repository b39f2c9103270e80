//! What ACS readers offer beyond APDUs.
