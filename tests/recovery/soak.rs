//! Random operations under random faults.
//!
//! `NEARWIRE_SOAK=100000 cargo test --test recovery soak -- --nocapture` makes it a long run, and
//! `NEARWIRE_SOAK_SEED` another one.

use nearwire::transport::Fault;

use crate::rig::{Operation, Rig, models};

/// A length that shares no factor with the rhythm of card changes.
const ROUND: [Operation; 13] = {
    use Operation::{Apdu, Connect, Firmware, Increment, ReadValue, Reopen, Reset};
    [
        Connect,
        Apdu(8),
        Increment,
        Apdu(48),
        ReadValue,
        Apdu(250),
        Reset,
        Increment,
        Firmware,
        Apdu(60),
        Increment,
        Reopen,
        Apdu(8),
    ]
};
const ONE_COMMAND_IN: usize = 12;

fn setting(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |text| text.parse().expect("a whole number"))
}

#[test]
fn soak() {
    let (total, seed) = (setting("NEARWIRE_SOAK", 7000) as usize, setting("NEARWIRE_SOAK_SEED", 1));
    let (mut operations, mut errors, mut faults) = (0, 0, 0);
    for model in models() {
        let mut rig = Rig::new(model, seed);
        for (number, &operation) in
            ROUND.iter().cycle().take(total.div_ceil(models().len())).enumerate()
        {
            let before = rig.faults.injected();
            rig.faults.randomize(ONE_COMMAND_IN, Fault::ALL);
            let result = rig.run(operation);
            match result {
                Err(error) if rig.faults.injected() == before => {
                    panic!(
                        "{model:?}: operation {number}, {operation:?}, failed with no fault: {error}"
                    )
                }
                _ if rig.faults.injected() > before => {
                    rig.assert_works(&format!("operation {number}"))
                }
                _ => {}
            }
            operations += 1;
            errors += usize::from(result.is_err());
        }
        faults += rig.faults.injected();
    }
    println!("{operations} operations, {faults} faults, {errors} clear errors, no wrong answer");
    assert!(faults as usize > operations / 20 && errors > 0, "the faults must bite");
}
