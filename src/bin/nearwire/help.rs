//! The first page of the help, with the subcommands grouped by task.

use clap::Command;

const GROUPS: [(&str, &[&str]); 7] = [
    ("Find readers and cards", &["list", "info", "doctor", "uid", "card"]),
    ("Read and write tags", &["ndef", "read", "write", "dump", "restore"]),
    ("Work with one kind of card", &["classic", "value", "ntag", "ntag424", "desfire", "pin"]),
    ("Connect other programs", &["watch", "pipe", "pcsc"]),
    (
        "Control the reader, or talk to a phone",
        &["led", "beep", "antenna", "config", "emulate", "snep"],
    ),
    (
        "Send your own commands, and test firmware",
        &["apdu", "run", "shell", "raw", "escape", "pn532", "conform"],
    ),
    ("Work without a reader", &["decode", "convert", "sim", "generate"]),
];

/// clap has no headings for subcommands, so their list is put into the template.
pub fn grouped(command: Command) -> Command {
    let style = command.get_styles();
    let (heading, literal) = (*style.get_header(), *style.get_literal());
    let width = command.get_subcommands().map(|it| it.get_name().len()).max().unwrap_or(0);
    let mut list = format!("{heading}Commands:{heading:#}");
    for (title, names) in GROUPS {
        list += &format!("\n {heading}{title}{heading:#}");
        for subcommand in names.iter().filter_map(|name| command.find_subcommand(name)) {
            let about = subcommand.get_about().map(ToString::to_string).unwrap_or_default();
            list += &format!("\n  {literal}{:width$}{literal:#}  {about}", subcommand.get_name());
        }
    }
    list += &format!(
        "\n  {literal}{:width$}{literal:#}  Print this message, or the help of a subcommand",
        "help"
    );
    let options = format!("{heading}Options of every command:{heading:#}\n{{options}}");
    command.help_template(format!(
        "{{about-with-newline}}\n{{usage-heading}} {{usage}}\n\n{list}\n\n{options}{{after-help}}"
    ))
}

#[cfg(test)]
mod tests {
    use clap::CommandFactory;

    #[test]
    fn every_subcommand_is_in_one_group() {
        let mut grouped: Vec<_> = super::GROUPS.iter().flat_map(|group| group.1).copied().collect();
        let command = crate::cli::Cli::command();
        let mut all: Vec<_> = command.get_subcommands().map(|it| it.get_name()).collect();
        grouped.sort_unstable();
        all.sort_unstable();
        assert_eq!(grouped, all);
    }
}
