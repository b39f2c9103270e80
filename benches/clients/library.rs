//! A user's program on the nearwire library: `library JOB SELECTOR [share]`.

mod laps;

use std::time::Duration;

use nearwire::{CardEvent, OpenOptions};

fn main() -> nearwire::Result<()> {
    let arguments: Vec<_> = std::env::args().collect();
    let [_, job, selector, share @ ..] = &arguments[..] else { return Ok(()) };
    nearwire::transport::skip_libusb_discovery();
    let mut options = OpenOptions::new();
    if !share.is_empty() {
        options = options.share(Duration::from_secs(30));
    }
    let mut reader = options.open(&selector.parse()?)?;
    match job.as_str() {
        "uid" => println!("{}", reader.card()?.uid()?),
        "apdu" => {
            let mut card = reader.card()?;
            laps::print_median(|apdu, answer| {
                let (data, status) = answer.split_at(answer.len() - 2);
                card.transmit(apdu)
                    .is_ok_and(|it| it.data == data && it.status.to_bytes() == status)
            });
        }
        "watch" => {
            println!("ready");
            while let Some(event) = reader.next_event(Duration::MAX)? {
                match event {
                    CardEvent::Inserted(card) => println!("{}", card.uid()?),
                    _ => println!("removed"),
                }
            }
        }
        _ => panic!("no job is called {job}"),
    }
    Ok(())
}
