//! A simulated contact card's T=0 and T=1.
