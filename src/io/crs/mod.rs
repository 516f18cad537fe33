//! Coordinate systems, as files declare them. There is no database of them here: two are compared
//! by their codes, or else by what their definitions say.

mod definition;
#[cfg(test)]
mod tests;

use definition::Definition;
use serde::{Deserialize, Serialize};
use std::fmt;

/// What a file says of its coordinate system. At least one field is there.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Crs {
    /// An authority and its code, such as `EPSG` and `4326`, or `OGC` and `CRS84`.
    pub authority: Option<(String, String)>,
    /// Well-known text of any version or dialect.
    pub wkt: Option<String>,
    /// The text of a PROJJSON object.
    pub projjson: Option<String>,
}

/// Codes for one system. Files store x before y whatever order the authority gives the axes.
const ALIASES: [(&str, &[&str]); 4] = [
    ("EPSG:4326", &["OGC:CRS84", "OGC:CRS84H", "CRS:84", "EPSG:4979"]),
    ("EPSG:4269", &["OGC:CRS83"]),
    ("EPSG:4267", &["OGC:CRS27"]),
    ("EPSG:3857", &["EPSG:900913", "EPSG:3785", "EPSG:102100", "ESRI:102100", "ESRI:102113"]),
];

impl Crs {
    /// WGS 84 in degrees, which GeoJSON and GeoParquet mean unless they say otherwise.
    pub fn longitude_latitude() -> Self {
        Self::coded("OGC", "CRS84")
    }

    pub fn epsg(code: u64) -> Self {
        Self::coded("EPSG", &code.to_string())
    }

    fn coded(authority: &str, code: &str) -> Self {
        Self { authority: Some((authority.to_ascii_uppercase(), code.into())), ..Self::default() }
    }

    /// From WKT, PROJJSON, `EPSG:4326`, or an OGC URN or URL. None if it declares nothing.
    pub fn parse(text: &str) -> Option<Self> {
        let text = text.trim();
        let lower = text.to_ascii_lowercase();
        let path =
            ["crs:", "/def/crs/"].iter().find_map(|mark| Some(lower.find(mark)? + mark.len()));
        let words: Vec<_> =
            text[path.filter(|&at| at > 4).unwrap_or(0)..].split([':', '/']).collect();
        let is_word =
            |word: &&str| word.chars().all(|c| c.is_ascii_alphanumeric() || "._".contains(c));
        let mut crs = match words[..] {
            [""] | [_, "0"] => return None,
            _ if text.starts_with('{') => Self { projjson: Some(text.into()), ..Self::default() },
            [authority, .., code] if words.iter().all(is_word) => {
                let authority = if lower.starts_with("srid:") { "EPSG" } else { authority };
                return Some(Self::coded(authority, code));
            }
            _ => Self { wkt: Some(text.into()), ..Self::default() },
        };
        crs.authority = crs.definition().and_then(|definition| definition.authority());
        Some(crs)
    }

    fn definition(&self) -> Option<Definition> {
        let of_json = self.projjson.as_deref().and_then(Definition::of_projjson);
        of_json.or_else(|| Definition::of_wkt(self.wkt.as_deref()?))
    }

    fn code(&self) -> Option<String> {
        let (authority, code) = self.authority.as_ref()?;
        let code = format!("{authority}:{code}").to_ascii_uppercase();
        let alias = ALIASES.iter().find(|(_, others)| others.contains(&&*code));
        Some(alias.map_or(code, |alias| alias.0.into()))
    }

    /// Whether the two give every point the same coordinates. None if that takes a database: one is
    /// only a code, and the other only a definition.
    pub fn is_same(&self, other: &Self) -> Option<bool> {
        let (codes, definitions) =
            ([self.code(), other.code()], [self.definition(), other.definition()]);
        let is_epsg = |code: &String| code.starts_with("EPSG:");
        match (&codes, &definitions) {
            _ if self == other => Some(true),
            ([Some(a), Some(b)], _) if a == b || (is_epsg(a) && is_epsg(b)) => Some(a == b),
            (_, [Some(a), Some(b)]) => Some(a.is_same(b)),
            ([Some(_), Some(_)], _) => Some(false),
            // A definition of such a system would have been given its code.
            ([Some(code), _], [_, Some(_)]) | ([_, Some(code)], [Some(_), _]) => {
                definition::is_recognized(code).then_some(false)
            }
            _ => None,
        }
    }
}

/// The code and the name, safe to print.
impl fmt::Display for Crs {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let safe = |text: &str| -> String {
            text.chars().take(100).map(|c| if c.is_control() { '?' } else { c }).collect()
        };
        let code = self.authority.as_ref().map(|(by, code)| safe(&format!("{by}:{code}")));
        let name = self.definition().map(|definition| safe(&definition.name));
        match (code, name) {
            (Some(code), Some(name)) => write!(f, "{code} ({name})"),
            (Some(text), _) | (_, Some(text)) => f.write_str(&text),
            _ => f.write_str(&safe(self.wkt.as_ref().or(self.projjson.as_ref()).map_or("", |t| t))),
        }
    }
}
