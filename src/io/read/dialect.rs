//! The flags that settle a table which can be read two ways.

use super::cells::Delimiter;
use super::head::DELIMITERS;
use super::numbers::Decimal;

#[derive(Clone, Debug, Default, clap::Args)]
pub(super) struct Dialect {
    /// What separates a table's cells: comma, semicolon, tab, space or | [default: judged]
    #[arg(long, value_name = "MARK", value_parser = parse_delimiter)]
    pub delimiter: Option<Delimiter>,
    /// A table's decimal mark; the other one then marks thousands [default: judged]
    #[arg(long, value_name = "MARK")]
    pub decimal: Option<Decimal>,
    /// Lines to pass over at the top of a table
    #[arg(long, value_name = "N", default_value_t = 0, hide_default_value = true)]
    pub skip_rows: u64,
    /// What a last row with a label such as Total is
    #[arg(long, value_name = "KIND")]
    pub last_row: Option<LastRow>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(super) enum LastRow {
    Data,
    Total,
}

fn parse_delimiter(text: &str) -> Result<Delimiter, &'static str> {
    Ok(Delimiter(match text.as_bytes() {
        b"comma" => b',',
        b"semicolon" => b';',
        b"tab" | b"\\t" => b'\t',
        b"space" => b' ',
        [byte] if DELIMITERS.contains(byte) => *byte,
        _ => return Err("expected comma, semicolon, tab, space or |"),
    }))
}
