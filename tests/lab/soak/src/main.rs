//! Processes share a simulated reader while they are killed and stopped, and while cards and the
//! reader come and go. It runs in the lab's guest; see `checks/sharing.sh`.

mod bench;
mod card;
mod conductor;
mod crowd;
mod members;

type Result<T = (), E = Box<dyn std::error::Error>> = std::result::Result<T, E>;

const USAGE: &str = "usage: soak MODEL CARD TURNS SEED [--without-turns]";

fn main() {
    let arguments: Vec<_> = std::env::args().skip(1).collect();
    nearwire::transport::skip_libusb_discovery();
    if let Err(error) = run(&arguments.iter().map(String::as_str).collect::<Vec<_>>()) {
        eprintln!("{error}");
        std::process::exit(1);
    }
}

fn run(arguments: &[&str]) -> Result {
    let (holds_turns, arguments) = match arguments {
        [rest @ .., "--without-turns"] => (false, rest),
        all => (true, all),
    };
    match *arguments {
        ["watch", selector] => members::watch(selector.parse()?),
        ["work", selector, seed] => members::work(&selector.parse()?, seed.parse()?, holds_turns),
        [model, card, turns, seed] => {
            let bench = bench::Bench::new(model.parse()?, card.parse()?)?;
            conductor::run(bench, turns.parse()?, seed.parse()?, holds_turns)
        }
        _ => Err(USAGE.into()),
    }
}
