//! The log, whose warnings also go into the answer to a request of `pipe`.

use env_logger::Target;
use log::{Level, LevelFilter, Log, Metadata, Record};

use crate::output;
use crate::streams::Errors;

struct Logger(env_logger::Logger);

pub fn start(verbose: u8) {
    let filter = ["warn", "warn,nearwire=info", "warn,nearwire=debug"];
    let filter = filter.get(usize::from(verbose)).unwrap_or(&"warn,nearwire=trace");
    let logger = env_logger::Builder::new()
        .parse_filters(filter)
        .parse_default_env()
        .format_timestamp_millis()
        .target(Target::Pipe(Box::new(Errors)))
        .build();
    log::set_max_level(logger.filter().max(LevelFilter::Warn));
    log::set_boxed_logger(Box::new(Logger(logger))).expect("no other logger has been set");
}

impl Log for Logger {
    fn enabled(&self, metadata: &Metadata) -> bool {
        metadata.level() <= Level::Warn || self.0.enabled(metadata)
    }

    fn log(&self, record: &Record) {
        if record.level() > Level::Warn || !output::is_kept_for_answer(record.args()) {
            self.0.log(record);
        }
    }

    fn flush(&self) {}
}
