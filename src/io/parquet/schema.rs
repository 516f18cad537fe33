//! The columns of a Parquet file, and their values as numbers and as text.

use super::thrift::Thrift;
use crate::io::columns::MOST_COLUMNS;
use crate::io::input::{Bytes, Checked};
use crate::io::shapes::{DEEPEST, spell, spell_bytes};

const LONGEST_NAME: usize = 2048;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Physical {
    Boolean,
    Integer,
    /// The timestamps of Impala and of older Spark.
    Int96,
    Float,
    Double,
    Binary,
}

#[derive(Clone, PartialEq, Eq)]
pub(super) enum Logical {
    Plain,
    Text,
    Unsigned,
    Decimal { scale: usize },
    Date,
    Timestamp { digits: u32, is_utc: bool },
    Uuid,
    Float16,
    Geometry { crs: String, is_spherical: bool },
}

/// A column that holds values, not other columns.
pub(super) struct Leaf {
    pub path: Vec<String>,
    pub physical: Physical,
    pub logical: Logical,
    /// The bytes of a value, unless each states its own.
    pub width: Option<usize>,
    /// The lists that it lies within.
    pub depth: u64,
    /// The definition levels of a value that is not null, and of any element of the innermost list.
    pub defined: u64,
    pub listed: u64,
}

/// The leaves of the schema's tree, which the file lists depth first.
pub(super) fn leaves(schema: &[Thrift]) -> Checked<Vec<Leaf>> {
    let corrupt = "corrupt data: the schema is no tree";
    let (root, elements) = schema.split_first().ok_or(corrupt)?;
    // For each open group: the children still due, its name, and depth, defined and listed.
    let mut open = vec![(root.size(5)?, String::new(), [0; 3])];
    let mut leaves = Vec::new();
    for element in elements {
        while open.pop_if(|group| group.0 == 0).is_some() {}
        let is_shallow = open.len() < DEEPEST;
        let parent = open.last_mut().filter(|_| is_shallow).ok_or(corrupt)?;
        parent.0 -= 1;
        let [depth, defined, listed] = match (element.integer(3), parent.2) {
            (Some(1), [depth, defined, listed]) => [depth, defined + 1, listed],
            (Some(2), [depth, defined, _]) => [depth + 1, defined + 1, defined + 1],
            (_, levels) => levels,
        };
        let (physical, width) = match element.integer(1) {
            Some(0) => (Physical::Boolean, Some(1)),
            Some(1) => (Physical::Integer, Some(4)),
            Some(2) => (Physical::Integer, Some(8)),
            Some(3) => (Physical::Int96, Some(12)),
            Some(4) => (Physical::Float, Some(4)),
            Some(5) => (Physical::Double, Some(8)),
            Some(6) => (Physical::Binary, None),
            Some(7) => (Physical::Binary, Some(element.size(2)? as usize)),
            _ => {
                open.push((element.size(5)?, element.text(4), [depth, defined, listed]));
                continue;
            }
        };
        // Each leaf has a copy of its groups' names.
        let names = open[1..].iter().map(|group| group.1.len()).sum::<usize>();
        if leaves.len() == MOST_COLUMNS || names + element.text(4).len() > LONGEST_NAME {
            let limits = format!("{MOST_COLUMNS} columns, or a name of over {LONGEST_NAME} bytes");
            return Err(format!("the file has over {limits}"));
        }
        let path = open[1..].iter().map(|group| group.1.clone()).chain([element.text(4)]).collect();
        let logical = logical(element);
        leaves.push(Leaf { path, physical, logical, width, depth, defined, listed });
    }
    Ok(leaves)
}

/// By the logical type, or else by the converted type that older writers give.
fn logical(element: &Thrift) -> Logical {
    let stated = element.get(10);
    let time = stated.get(8);
    match element.integer(6) {
        _ if stated.has(17) || stated.has(18) => Logical::Geometry {
            crs: stated.get(17).text(1) + &stated.get(18).text(1),
            is_spherical: stated.has(18),
        },
        _ if stated.has(8) => Logical::Timestamp {
            digits: (1..3).find(|&unit| time.get(2).has(unit)).map_or(9, |unit| 3 * unit as u32),
            is_utc: time.integer(1) == Some(1),
        },
        _ if stated.has(14) => Logical::Uuid,
        _ if stated.has(15) => Logical::Float16,
        _ if stated.has(5) => {
            Logical::Decimal { scale: stated.get(5).size(1).unwrap_or(0).min(76) as usize }
        }
        _ if stated.has(6) => Logical::Date,
        _ if stated.get(10).integer(2) == Some(0) => Logical::Unsigned,
        Some(0 | 4 | 19) => Logical::Text,
        Some(5) => Logical::Decimal { scale: element.size(7).unwrap_or(0).min(76) as usize },
        Some(6) => Logical::Date,
        Some(9) => Logical::Timestamp { digits: 3, is_utc: true },
        Some(10) => Logical::Timestamp { digits: 6, is_utc: true },
        Some(11..=14) => Logical::Unsigned,
        _ if stated.has(1) => Logical::Text,
        _ => Logical::Plain,
    }
}

impl Leaf {
    pub fn name(&self) -> String {
        self.path.join(".")
    }

    /// The nearest double, or NaN if the value is no number.
    #[inline]
    pub fn number(&self, value: &[u8]) -> Checked<f64> {
        Ok(match self.physical {
            Physical::Double => f64::from_le_bytes(Bytes(value).array()?) + 0.0,
            Physical::Float => f64::from(f32::from_le_bytes(Bytes(value).array()?)) + 0.0,
            _ if self.logical == Logical::Float16 => half(Bytes(value).u16()?) + 0.0,
            // Bytes are spelled in hexadecimal, which may look like a number.
            Physical::Binary
                if !matches!(self.logical, Logical::Text | Logical::Decimal { .. }) =>
            {
                f64::NAN
            }
            _ => {
                let mut text = Vec::new();
                self.spell(value, &mut text)?;
                fast_float2::parse(text.trim_ascii()).unwrap_or(f64::NAN) + 0.0
            }
        })
    }

    pub fn spell(&self, value: &[u8], field: &mut Vec<u8>) -> Checked {
        let mut bytes = Bytes(value);
        let integer = || match self.physical {
            Physical::Integer => signed(value.iter().rev(), self.logical != Logical::Unsigned),
            _ => signed(value.iter(), true),
        };
        match (self.physical, &self.logical) {
            (Physical::Boolean, _) => spell(field, bytes.u8()? != 0),
            (Physical::Float, _) => {
                spell(field, zmij::Buffer::new().format(f32::from_le_bytes(bytes.array()?)));
            }
            (Physical::Double, _) => {
                spell(field, zmij::Buffer::new().format(f64::from_le_bytes(bytes.array()?)));
            }
            (Physical::Int96, _) => {
                const JULIAN_DAY_OF_1970: i128 = 2_440_588;
                let nanoseconds = i128::from(i64::from_le_bytes(bytes.array()?));
                let days = i128::from(bytes.u32()?) - JULIAN_DAY_OF_1970;
                spell_time(field, days * 86_400_000_000_000 + nanoseconds, 9);
            }
            (_, &Logical::Decimal { scale }) if value.len() <= 16 => {
                let digits = format!("{:01$}", integer().unsigned_abs(), scale + 1);
                let (whole, fraction) = digits.split_at(digits.len() - scale);
                let sign = if integer() < 0 { "-" } else { "" };
                let mark = if scale > 0 { "." } else { "" };
                spell(field, format_args!("{sign}{whole}{mark}{fraction}"));
            }
            (_, Logical::Decimal { .. }) => return Err("a decimal has over 38 digits".into()),
            (Physical::Integer, Logical::Date) => spell_date(field, integer()),
            (Physical::Integer, &Logical::Timestamp { digits, is_utc }) => {
                spell_time(field, integer(), digits);
                field.extend(is_utc.then_some(b'Z'));
            }
            (Physical::Integer, _) => spell(field, integer()),
            (_, Logical::Float16) => spell(field, zmij::Buffer::new().format(half(bytes.u16()?))),
            (_, Logical::Text) => field.extend(value),
            (_, Logical::Uuid) => {
                for (index, byte) in value.iter().enumerate() {
                    field.extend(matches!(index, 4 | 6 | 8 | 10).then_some(b'-'));
                    spell(field, format_args!("{byte:02x}"));
                }
            }
            _ => spell_bytes(field, value),
        }
        Ok(())
    }
}

/// The number with these 16 bits.
fn half(bits: u64) -> f64 {
    let (exponent, fraction) = ((bits >> 10 & 31) as i32, (bits & 1023) as f64);
    let size = match exponent {
        0 => fraction / f64::from(1 << 24),
        31 if fraction > 0.0 => f64::NAN,
        31 => f64::INFINITY,
        _ => (1024.0 + fraction) * f64::from(1 << exponent) / f64::from(1 << 25),
    };
    if bits >> 15 == 1 { -size } else { size }
}

/// The integer with these bytes, highest first.
fn signed<'a>(bytes: impl Iterator<Item = &'a u8>, has_sign: bool) -> i128 {
    let mut bytes = bytes.peekable();
    let is_negative = has_sign && bytes.peek().is_some_and(|&&first| first >= 0x80);
    bytes.fold(-i128::from(is_negative), |high, &byte| high << 8 | i128::from(byte))
}

/// Days since 1970, counted in cycles of 400 years that begin on 1 March.
fn spell_date(field: &mut Vec<u8>, days: i128) {
    let (cycle, day) = ((days + 719_468).div_euclid(146_097), (days + 719_468).rem_euclid(146_097));
    let year = (day - day / 1460 + day / 36_524 - day / 146_096) / 365;
    let day = day - (365 * year + year / 4 - year / 100);
    let month = (5 * day + 2) / 153;
    let (year, day) =
        (400 * cycle + year + i128::from(month >= 10), day - (153 * month + 2) / 5 + 1);
    spell(field, format_args!("{year:04}-{:02}-{day:02}", (month + 2) % 12 + 1));
}

/// Ticks since 1970, where a second has `digits` decimals.
fn spell_time(field: &mut Vec<u8>, ticks: i128, digits: u32) {
    let (seconds, fraction) =
        (ticks.div_euclid(10_i128.pow(digits)), ticks.rem_euclid(10_i128.pow(digits)));
    spell_date(field, seconds.div_euclid(86_400));
    let time = seconds.rem_euclid(86_400);
    spell(field, format_args!("T{:02}:{:02}:{:02}", time / 3600, time / 60 % 60, time % 60));
    if fraction > 0 {
        spell(field, format!(".{fraction:00$}", digits as usize).trim_end_matches('0'));
    }
}
