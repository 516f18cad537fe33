//! The columns that a header's names point to.

use crate::io::shapes::{WIDEST, Wanted};

/// Names for x and for y. The first pair is the standard one, and wins over the others.
const AXES: [[&[&str]; 2]; 4] = [
    [&["x"], &["y"]],
    [
        &["lon", "long", "lng", "longitude", "londeg", "longitudedeg", "decimallongitude"],
        &["lat", "latitude", "latdeg", "latitudedeg", "decimallatitude"],
    ],
    [&["easting", "east"], &["northing", "north"]],
    [
        &["xcoord", "coordx", "xcoordinate", "pointx", "posx", "xpos", "px"],
        &["ycoord", "coordy", "ycoordinate", "pointy", "posy", "ypos", "py"],
    ],
];

const Z: [&str; 8] = ["z", "zcoord", "coordz", "zcoordinate", "pointz", "posz", "zpos", "pz"];

/// What stands before or after an axis to name a segment's two ends.
const ENDS: [[&str; 2]; 6] =
    [["1", "2"], ["0", "1"], ["a", "b"], ["start", "end"], ["begin", "end"], ["from", "to"]];

const GEOMETRY: [&str; 7] =
    ["wkt", "geometry", "geom", "thegeom", "wktgeom", "geomwkt", "geometrywkt"];

/// A name in lower case, without punctuation or a unit in brackets.
pub(crate) fn simplified(name: &[u8]) -> String {
    let name = name.split(|byte| b"([".contains(byte)).next().unwrap_or_default();
    let letters = name.iter().filter(|byte| byte.is_ascii_alphanumeric());
    letters.map(|byte| char::from(byte.to_ascii_lowercase())).collect()
}

pub(crate) fn is_geometry(name: &str) -> bool {
    GEOMETRY.contains(&name)
}

pub(crate) fn is_index(name: &str) -> bool {
    ["", "id", "fid", "index", "idx", "no", "nr", "row", "unnamed0"].contains(&name)
}

pub(crate) fn is_total(label: &[u8]) -> bool {
    ["total", "totals", "grandtotal", "sum", "average", "mean"].contains(&&*simplified(label))
}

/// The axis, 0 for x or 1 for y, that `name` names by itself.
pub(crate) fn axis(name: &str) -> Option<usize> {
    (0..2).find(|&axis| AXES.iter().any(|pair| pair[axis].contains(&name)))
}

/// The column of each coordinate, if `names` has them all. The error is a column that competes with
/// another.
pub(crate) fn coordinates(
    names: &[String],
    wanted: Wanted,
) -> Option<Result<Vec<usize>, [usize; 2]>> {
    let ends: Vec<&[&str]> = match wanted {
        Wanted::Points => vec![&[""]],
        Wanted::Segments => ENDS.iter().map(|ends| &ends[..]).collect(),
        Wanted::Polygons => return None,
        Wanted::PointsWithZ => return with_z(names),
        Wanted::Hyperplanes => return coefficients(names),
    };
    let mut candidates = AXES.iter().enumerate().flat_map(|(family, axes)| {
        ends.iter().filter_map(move |ends| {
            let roles =
                ends.iter().flat_map(|end| axes.map(|axis| columns_named(names, axis, end)));
            let roles: Vec<_> = roles.collect();
            roles.iter().all(|columns| !columns.is_empty()).then_some((family, roles))
        })
    });
    let (family, roles) = candidates.next()?;
    let rival = candidates.next().filter(|(other, _)| family > 0 || *other == 0);
    Some(match (roles.iter().find(|columns| columns.len() > 1), rival) {
        (Some(twice), _) => Err([twice[0], twice[1]]),
        (_, Some((_, other))) => Err([roles[0][0], other[0][0]]),
        _ => Ok(roles.concat()),
    })
}

fn with_z(names: &[String]) -> Option<Result<Vec<usize>, [usize; 2]>> {
    let planar = coordinates(names, Wanted::Points)?;
    Some(planar.and_then(|planar| match columns_named(names, &Z, "")[..] {
        [first, second, ..] => Err([first, second]),
        ref z => Ok([&planar, z].concat()),
    }))
}

/// The columns `a1` to `ad` (or from `a0`) and `c`, or else `a`, `b`, `c` and so on through the alphabet.
fn coefficients(names: &[String]) -> Option<Result<Vec<usize>, [usize; 2]>> {
    let named = |name: String| Some(columns_named(names, &[&name], "")).filter(|c| !c.is_empty());
    let first = usize::from(named("a0".into()).is_none());
    let mut roles: Vec<_> = (first..=WIDEST).map_while(|axis| named(format!("a{axis}"))).collect();
    let is_numbered =
        |name: &&String| name.strip_prefix('a').is_some_and(|n| n.parse::<u64>().is_ok());
    // After a gap in the numbers, some coefficients would be left out.
    if names.iter().filter(is_numbered).count() > roles.iter().map(Vec::len).sum() {
        return None;
    }
    if roles.is_empty() {
        roles = ('a'..='z').map_while(|letter| named(letter.into())).collect();
        roles.get(2)?;
    } else {
        roles.push(named("c".into())?);
    }
    let twice = roles.iter().find(|columns| columns.len() > 1);
    Some(twice.map_or_else(|| Ok(roles.concat()), |twice| Err([twice[0], twice[1]])))
}

/// Whether `name` is that of a point's coordinate, or of an end of a segment.
pub(crate) fn is_coordinate(name: &str) -> bool {
    let name = name.trim_end_matches(|letter: char| letter.is_ascii_digit());
    axis(name).is_some() || Z.contains(&name)
}

fn columns_named(names: &[String], axis: &[&str], end: &str) -> Vec<usize> {
    let fits = |name: &String| {
        [name.strip_suffix(end), name.strip_prefix(end)].iter().flatten().any(|n| axis.contains(n))
    };
    (0..names.len()).filter(|&column| fits(&names[column])).collect()
}
