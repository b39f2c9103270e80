//! `sim serve`: simulated readers for other programs.

mod control;

use std::net::{IpAddr, Ipv4Addr, SocketAddr, ToSocketAddrs};
use std::sync::Arc;

use clap::ArgGroup;
use nearwire::sim::{PtyServer, SimClock, SimHabit, SimModel, SimReader, UsbIpServer};
use nearwire::transport::Transport;
use nearwire::{Result, internal};
use serde_json::{Value, json};

use crate::context::Context;
use crate::output;
use control::{Bench, Served};

#[derive(Debug, clap::Subcommand)]
#[command(defer = true)]
pub enum Command {
    /// Serve simulated readers over USB/IP or on a pty, until interrupted
    #[command(after_help = control::HELP)]
    Serve(Serve),
}

impl Command {
    pub fn run(self, context: &Context) -> Result<()> {
        match self {
            Self::Serve(serve) => serve.run(context),
        }
    }
}

#[derive(Debug, clap::Args)]
#[command(group = ArgGroup::new("link").required(true))]
pub struct Serve {
    /// acr122u, acr122u-v1, acr122t, acr1251u, acr1252u, acr1552u, acm1281s, tpdu, ccid, iccd-a,
    /// iccd-b, pinpad, pinpad-tpdu or another from simulator.md, and a card kind, a dump file
    /// or vpcd:PORT
    #[arg(required = true, value_name = "MODEL[+CARD]")]
    readers: Vec<String>,

    /// Serve USB devices on this port of 127.0.0.1 [default: 3240], or on HOST:PORT
    #[arg(
        long,
        group = "link",
        value_name = "ADDRESS",
        num_args = 0..=1,
        default_missing_value = "3240",
        value_parser = address
    )]
    usbip: Option<SocketAddr>,

    /// Serve each acm1281s on a terminal device, and print its path
    #[arg(long, group = "link")]
    pty: bool,

    /// Hold the readers face to face in pairs, for peer-to-peer and card emulation
    #[arg(long)]
    face: bool,

    /// Take time by a rough model of real readers, and find cards only at each poll
    #[arg(long)]
    timed: bool,

    /// Add a habit: late-notices, doubled-notices, flapping-notices or polls-after-power-on
    #[arg(long = "habit", value_name = "NAME", requires = "timed")]
    habits: Vec<SimHabit>,

    /// Spoil one command in ONE_IN [default: 20] at random: lost, late and damaged replies, stalls
    #[arg(long, value_name = "SEED[:ONE_IN]", value_parser = odds, conflicts_with = "pty")]
    faults: Option<(u64, usize)>,
}

fn odds(text: &str) -> Result<(u64, usize), String> {
    let (seed, one_in) = text.split_once(':').unwrap_or((text, "20"));
    let parsed = seed.parse().ok().zip(one_in.parse().ok().filter(|&one_in| one_in > 0));
    parsed.ok_or_else(|| "give a seed, and perhaps odds from 1 up, such as 7 or 7:50".to_owned())
}

fn address(text: &str) -> Result<SocketAddr, String> {
    let on_loopback = |port| SocketAddr::new(Ipv4Addr::LOCALHOST.into(), port);
    let port_alone = text.trim_start_matches(':').parse().ok().filter(|_| !text.starts_with("::"));
    let host_alone =
        || text.parse::<IpAddr>().ok().map(|ip| (ip, UsbIpServer::DEFAULT_PORT).into());
    // The usbip tool tries IPv4 for a name such as localhost.
    let both = || text.to_socket_addrs().ok()?.min_by_key(SocketAddr::is_ipv6);
    (port_alone.map(on_loopback).or_else(host_alone).or_else(both))
        .ok_or_else(|| "give a port or HOST:PORT, and name the readers before --usbip".to_owned())
}

impl Serve {
    fn run(self, context: &Context) -> Result<()> {
        let parse = |text: &String| text.strip_prefix("sim:").unwrap_or(text).parse();
        let readers = self.readers.iter().map(parse).collect::<Result<Vec<SimReader>>>()?;
        for reader in &readers {
            if let Some(address) = reader.listen_for_card()? {
                output::note(format_args!("a vpcd card can connect to {address}"));
            }
        }
        for reader in readers.iter().filter(|_| self.timed) {
            reader.set_clock(&SimClock::real());
            self.habits.iter().try_for_each(|&habit| reader.add_habit(habit))?;
        }
        if self.face {
            let (pairs, []) = readers.as_chunks() else {
                return Err(output::usage("--face needs an even number of readers"));
            };
            pairs.iter().for_each(|[one, other]| one.face(other));
        }
        if let Some(path) = &context.options.sim_save {
            if readers.len() > 1 {
                return Err(output::usage("--sim-save takes one card; serve one reader with it"));
            }
            internal::check_save(path, context.existing())?;
        }
        let (seed, one_in) = self.faults.unzip();
        let served = readers.into_iter().zip(0..).map(|(reader, number)| {
            Served::new(reader, seed.unwrap_or_default().wrapping_add(number), one_in)
        });
        let mut bench = Bench(served.collect());
        // Signals are caught before the first line tells a script that it may send one.
        let canceller = context.canceller();
        let servers = match self.usbip {
            Some(address) => {
                (Some(serve_usbip(context, address, &bench.0, self.timed)?), Vec::new())
            }
            None => (None, serve_ptys(context, &bench.0)?),
        };
        bench.obey_standard_input(context, &canceller);
        drop(servers);
        match &context.options.sim_save {
            Some(path) => context.save_card(bench.last_card(), path),
            None => Ok(()),
        }
    }
}

fn serve_usbip(
    context: &Context,
    address: SocketAddr,
    readers: &[Served],
    timed: bool,
) -> Result<UsbIpServer> {
    let transport = |served: &Served| Arc::new(served.link.clone()) as Arc<dyn Transport>;
    let server = UsbIpServer::start(address, readers.iter().map(transport).collect())?;
    if timed {
        let readers: Vec<_> = readers.iter().map(|served| served.reader.clone()).collect();
        server.on_resume(move |index| readers[index].resume());
    }
    let address = server.address();
    for (bus_id, Served { reader, .. }) in server.bus_ids().iter().zip(readers) {
        let model = reader.model().id();
        let json = json!({ "address": address.to_string(), "bus_id": bus_id, "model": model });
        context.emit(with_card_port(json, reader)?, format_args!("{address} {bus_id} {model}"))?;
    }
    if !address.ip().is_loopback() {
        output::warn("USB/IP has no login, so whoever reaches this address can use the cards");
    }
    let (host, port) = (address.ip(), address.port());
    output::note(format_args!("attach with: usbip --tcp-port {port} attach -r {host} -b 1-1"));
    Ok(server)
}

fn with_card_port(mut json: Value, reader: &SimReader) -> Result<Value> {
    if let Some(address) = reader.listen_for_card()? {
        json["vpcd"] = json!(address.to_string());
    }
    Ok(json)
}

fn serve_ptys(context: &Context, readers: &[Served]) -> Result<Vec<PtyServer>> {
    let mut models = readers.iter().map(|served| served.reader.model());
    if let Some(model) = models.find(|&model| model != SimModel::Acm1281s).map(SimModel::id) {
        return Err(output::usage(format!("{model} is a USB reader; serve it with --usbip")));
    }
    let serve = |Served { reader, link, .. }: &Served| {
        let server = PtyServer::start(link.clone())?;
        let (path, model) = (server.path(), reader.model().id());
        context.emit(
            with_card_port(
                json!({ "path": path, "selector": format!("serial:{path}"), "model": model }),
                reader,
            )?,
            path,
        )?;
        Ok(server)
    };
    readers.iter().map(serve).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_address_is_on_loopback_unless_it_names_a_host() {
        for (text, expected) in [
            ("3241", "127.0.0.1:3241"),
            (":3241", "127.0.0.1:3241"),
            ("127.0.0.2", "127.0.0.2:3240"),
            ("::1", "[::1]:3240"),
            ("0.0.0.0:1", "0.0.0.0:1"),
        ] {
            assert_eq!(address(text).unwrap().to_string(), expected);
        }
        assert!(address("acr122u").is_err() && address("70000").is_err());
    }
}
