//! What a definition in WKT or PROJJSON says, without the spellings of its dialect.

use serde_json::Value;

/// EPSG's codes on a datum: for degrees, and before UTM's first northern and southern zone.
const DATUMS: [(&str, u32, u32, Option<u32>); 4] = [
    ("wgs84", 4326, 32600, Some(32700)),
    ("na83", 4269, 26900, None),
    ("na27", 4267, 26700, None),
    ("etrs89", 4258, 25800, None),
];

/// One name for each method, and the words by which its spellings are known. The first match wins.
const METHODS: [(&str, &[&str]); 10] = [
    ("web mercator", &["pseudomercator", "auxiliarysphere"]),
    ("south oriented", &["southorient"]),
    ("transverse mercator", &["transversemercator", "gausskruger"]),
    ("oblique mercator", &["obliquemercator"]),
    ("mercator", &["mercator"]),
    ("lambert conic", &["lambertconformal", "lambertconic"]),
    ("albers", &["albers"]),
    ("double stereographic", &["obliquestereographic", "doublestereographic"]),
    ("stereographic", &["stereographic"]),
    ("plate carree", &["equirectangular", "equidistantcylindrical", "platecarree"]),
];

/// Likewise for parameters.
const PARAMETERS: [(&str, &[&str]); 6] = [
    ("easting", &["easting"]),
    ("northing", &["northing"]),
    ("scale", &["scale"]),
    ("parallel", &["standardparallel"]),
    ("longitude", &["longitude", "meridian"]),
    ("latitude", &["latitude"]),
];

#[derive(Default)]
pub(super) struct Definition {
    pub name: String,
    code: Option<(String, String)>,
    /// Its name in short, without and with the word "datum": `na83` and `nad83`.
    datum: [String; 2],
    semi_major_axis: f64,
    prime_meridian: f64,
    /// Empty if the coordinates are angles.
    method: String,
    parameters: Vec<(&'static str, f64)>,
    /// In metres or radians.
    unit: f64,
}

fn letters(name: &str) -> String {
    name.chars().filter(char::is_ascii_alphanumeric).collect::<String>().to_ascii_lowercase()
}

fn known(name: &str, table: &[(&'static str, &[&str])]) -> Option<&'static str> {
    let name = letters(name);
    table.iter().find(|(_, words)| words.iter().any(|word| name.contains(word))).map(|e| e.0)
}

/// `World Geodetic System 1984 ensemble`, `D_WGS_1984` and `WGS84` all give `wgs84`.
fn short_datum(name: &str) -> [String; 2] {
    let name = name.to_ascii_lowercase();
    let words = || name.split(|c: char| !c.is_ascii_alphanumeric()).filter(|w| !w.is_empty());
    ["datum", ""].map(|dropped| {
        let idle = ["d", "of", "the", "ensemble", "v1", dropped];
        let words: Vec<_> = words().filter(|word| !idle.contains(word)).collect();
        let is_name = |word: &str| word.bytes().all(|byte| byte.is_ascii_alphabetic());
        let is_phrase = words.iter().filter(|word| is_name(word)).count() > 1;
        let short = words.iter().map(|&word| match word.parse::<u32>() {
            Ok(1800..2100) => &word[2..],
            _ if is_phrase && is_name(word) => &word[..1],
            _ => word,
        });
        short.collect()
    })
}

fn is_near(a: f64, b: f64) -> bool {
    (a - b).abs() <= 1e-8 * a.abs().max(b.abs())
}

/// Whether [`Definition::authority`] knows this system by its definition alone.
pub(super) fn is_recognized(code: &str) -> bool {
    let code = code.strip_prefix("EPSG:").and_then(|code| code.parse::<u32>().ok()).unwrap_or(0);
    matches!(code, 3857 | 32601..=32660 | 32701..=32760) || DATUMS.iter().any(|d| d.1 == code)
}

impl Definition {
    pub fn of_projjson(text: &str) -> Option<Self> {
        let whole: Value = serde_json::from_str(text).ok()?;
        let mut json = &whole;
        while let Some(inner) = json.get("source_crs").or(json["components"].get(0)) {
            json = inner;
        }
        let text = |value: &Value| value.as_str().map_or_else(|| value.to_string(), str::to_owned);
        let number = |value: &Value| value.as_f64().or(value["value"].as_f64()).unwrap_or(0.0);
        let base = json.get("base_crs").unwrap_or(json);
        let datum = base.get("datum").unwrap_or(&base["datum_ensemble"]);
        let id = json.get("id").or(json["ids"].get(0));
        let unit = &json["coordinate_system"]["axis"][0]["unit"];
        let parameters = json["conversion"]["parameters"].as_array().into_iter().flatten();
        let definition = Self {
            name: json["name"].as_str().unwrap_or("unnamed").into(),
            code: id.map(|id| (text(&id["authority"]), text(&id["code"]))),
            datum: short_datum(datum["name"].as_str().unwrap_or_default()),
            semi_major_axis: number(&datum["ellipsoid"]["semi_major_axis"])
                + number(&datum["ellipsoid"]["radius"]),
            prime_meridian: number(&datum["prime_meridian"]["longitude"]),
            unit: match unit.as_str() {
                Some("degree") => 1_f64.to_radians(),
                _ => unit["conversion_factor"].as_f64().unwrap_or(1.0),
            },
            ..Self::default()
        };
        let method = json["conversion"]["method"]["name"].as_str().unwrap_or_default();
        let parameters = parameters.map(|p| (text(&p["name"]), number(&p["value"])));
        Some(definition.projected(method, parameters))
    }

    pub fn of_wkt(mut text: &str) -> Option<Self> {
        let whole = WktNode::parse(&mut text, 0)?;
        let crs =
            whole.find(&["PROJCS", "PROJCRS", "PROJECTEDCRS", "GEOGCS", "GEOGCRS", "GEODCRS"])?;
        let number = |names| crs.find(names).map_or(0.0, |node: &WktNode| node.number(1));
        let units = ["UNIT", "LENGTHUNIT", "ANGLEUNIT"];
        let unit = crs.child(&units).or_else(|| crs.child(&["AXIS"])?.child(&units));
        let conversion = crs.child(&["CONVERSION"]).unwrap_or(crs);
        let definition = Self {
            name: crs.word(0).into(),
            code: crs.child(&["AUTHORITY", "ID"]).map(|id| (id.word(0).into(), id.word(1).into())),
            datum: short_datum(crs.find(&["DATUM", "ENSEMBLE", "GEODETICDATUM"])?.word(0)),
            semi_major_axis: number(&["SPHEROID", "ELLIPSOID"]),
            prime_meridian: number(&["PRIMEM"]),
            unit: unit.map_or(1.0, |unit| unit.number(1)),
            ..Self::default()
        };
        let method = conversion.child(&["PROJECTION", "METHOD"]).map_or("", |node| node.word(0));
        // The first WKT has no name for Web Mercator's method, so the system's name must tell.
        let is_web = letters(&definition.name).contains("pseudomercator");
        let parameters = conversion.children.iter().filter(|node| node.is(&["PARAMETER"]));
        let parameters = parameters.map(|node| (node.word(0).into(), node.number(1)));
        Some(definition.projected(if is_web { "pseudomercator" } else { method }, parameters))
    }

    /// Keeps the parameters that differ from their defaults, in a fixed order.
    fn projected(mut self, method: &str, parameters: impl Iterator<Item = (String, f64)>) -> Self {
        self.method = known(method, &METHODS).map_or_else(|| letters(method), str::to_owned);
        let named =
            parameters.map(|(name, value)| (known(&name, &PARAMETERS).unwrap_or(""), value));
        let mut all: Vec<_> = named.filter(|&p| p.1 != 0.0 && p != ("scale", 1.0)).collect();
        // ESRI repeats the latitude of a tangent cone's origin as its one parallel.
        let parallels: Vec<_> = all.iter().filter(|p| p.0 == "parallel").map(|p| p.1).collect();
        if matches!(parallels[..], [only] if all.contains(&("latitude", only))) {
            all.retain(|parameter| parameter.0 != "parallel");
        }
        all.sort_by(|a, b| a.0.cmp(b.0).then(a.1.total_cmp(&b.1)));
        self.parameters = all;
        self
    }

    /// The code that it states, or that of a common system which it spells out, as a `.prj` does.
    pub fn authority(self) -> Option<(String, String)> {
        let code = self.recognized().map(|code| ("EPSG".into(), code.to_string()));
        self.code.or(code)
    }

    fn recognized(&self) -> Option<u32> {
        let &(_, degrees, north, south) = DATUMS.iter().find(|datum| datum.0 == self.datum[0])?;
        let unit = if self.method.is_empty() { 1_f64.to_radians() } else { 1.0 };
        if self.prime_meridian != 0.0 || !is_near(self.unit, unit) {
            return None;
        }
        let zone = |meridian: f64| {
            let zones = match north {
                25800 => 28..=37,
                26700 | 26900 => 1..=22,
                _ => 1..=60,
            };
            zones.into_iter().find(|&zone| f64::from(6 * zone) - 183.0 == meridian)
        };
        match (&*self.method, &self.parameters[..]) {
            ("", _) => Some(degrees),
            ("web mercator", []) if degrees == 4326 => Some(3857),
            ("transverse mercator", [("easting", 5e5), ("longitude", meridian), rest @ ..]) => {
                match rest {
                    [("scale", 0.9996)] => Some(north + zone(*meridian)?),
                    [("northing", 1e7), ("scale", 0.9996)] => Some(south? + zone(*meridian)?),
                    _ => None,
                }
            }
            _ => None,
        }
    }

    pub fn is_same(&self, other: &Self) -> bool {
        let mut pairs = self.parameters.iter().zip(&other.parameters);
        self.datum.iter().any(|name| other.datum.contains(name))
            && is_near(self.semi_major_axis, other.semi_major_axis)
            && (self.prime_meridian == 0.0) == (other.prime_meridian == 0.0)
            && is_near(self.unit, other.unit)
            && self.method == other.method
            && self.parameters.len() == other.parameters.len()
            && pairs.all(|(a, b)| a.0 == b.0 && is_near(a.1, b.1))
    }
}

/// `WORD[child, …]`, or a bare word, number or quoted name.
struct WktNode<'a> {
    word: &'a str,
    children: Vec<WktNode<'a>>,
}

impl<'a> WktNode<'a> {
    fn parse(text: &mut &'a str, depth: usize) -> Option<Self> {
        *text = text.trim_start();
        let mut is_quoted = false;
        let end = text.find(|letter| {
            is_quoted ^= letter == '"';
            !is_quoted && "[](),".contains(letter)
        })?;
        let mut node = Self { word: text[..end].trim().trim_matches('"'), children: Vec::new() };
        *text = &text[end..];
        let mut next = text.strip_prefix(['[', '(']).filter(|_| depth < 32);
        while let Some(rest) = next {
            *text = rest;
            node.children.push(Self::parse(text, depth + 1)?);
            next = text.strip_prefix(',');
            if next.is_none() {
                *text = text.strip_prefix([']', ')'])?.trim_start();
            }
        }
        Some(node)
    }

    fn is(&self, names: &[&str]) -> bool {
        !self.children.is_empty() && names.iter().any(|name| self.word.eq_ignore_ascii_case(name))
    }

    fn child(&self, names: &[&str]) -> Option<&Self> {
        self.children.iter().find(|child| child.is(names))
    }

    fn find(&self, names: &[&str]) -> Option<&Self> {
        if self.is(names) { Some(self) } else { self.children.iter().find_map(|c| c.find(names)) }
    }

    fn word(&self, index: usize) -> &'a str {
        self.children.get(index).map_or("", |child| child.word)
    }

    fn number(&self, index: usize) -> f64 {
        self.word(index).parse().unwrap_or(0.0)
    }
}
