#![no_main]

fair_fuzz::target!(BURST);
