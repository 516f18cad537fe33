//! Each job's own results on small grids full of ties, whole and spoilt.

use super::cases::{Case, cases};
use crate::harness::{Folder, Ranks};
use cgmgeo::{Point, Segment};
use rand::RngExt;

const MUTATIONS: usize = 6;

/// A file with a header, and a row for each item.
struct Input {
    name: &'static str,
    header: &'static str,
    rows: Vec<String>,
}

impl Input {
    fn write(&self, folder: &Folder, rows: usize) {
        folder.write(self.name, format!("{}{}", self.header, lines(&self.rows[..rows])));
    }
}

fn lines(rows: &[String]) -> String {
    rows.iter().map(|row| format!("{row}\n")).collect()
}

fn points(points: &[Point]) -> Input {
    let rows = points.iter().map(|p| format!("{:?},{:?}", p.x, p.y)).collect();
    Input { name: "points.csv", header: "x,y\n", rows }
}

fn segments(case: &mut Case) -> Input {
    let row = |Segment { a, b }| format!("{:?},{:?},{:?},{:?}", a.x, a.y, b.x, b.y);
    Input {
        name: "segments.csv",
        header: "x1,y1,x2,y2\n",
        rows: case.segments(24).into_iter().map(row).collect(),
    }
}

fn polygons(case: &mut Case) -> Input {
    let list = |case: &mut Case, most: usize, item: &dyn Fn(&mut Case) -> String| {
        let count = case.random.random_range(1..=most);
        format!("({})", Vec::from_iter((0..count).map(|_| item(case))).join(","))
    };
    let ring = |case: &mut Case| {
        let ring = std::iter::repeat_with(|| case.ring(11)).find(|ring| ring.len() > 2).unwrap();
        let corners = ring.iter().chain(&ring[..1]).map(|p| format!("{:?} {:?}", p.x, p.y));
        format!("({})", Vec::from_iter(corners).join(","))
    };
    let feature = |_| format!("MULTIPOLYGON {}", list(case, 2, &|case| list(case, 2, &ring)));
    Input { name: "polygons.wkt", header: "", rows: (0..3).map(feature).collect() }
}

/// Points in space, or hyperplanes. No row begins with only zeros.
fn numbers(case: &mut Case, header: &'static str, most: usize) -> Input {
    let width = header.split(',').count();
    let cells: Vec<_> = case.points(most * width / 2).iter().flat_map(|p| [p.x, p.y]).collect();
    let rows = cells.chunks_exact(width).filter(|row| row[..width - 1].iter().any(|&a| a != 0.0));
    let rows = rows.map(|row| Vec::from_iter(row.iter().map(|x| format!("{x:?}"))).join(","));
    Input { name: "numbers.csv", header, rows: rows.collect() }
}

fn flags(case: &mut Case, choices: &[&'static str]) -> &'static str {
    choices[case.random.random_range(0..choices.len())]
}

/// What a result may vary in and still be right.
#[derive(Clone, Copy, PartialEq)]
enum Freedom {
    None,
    /// Any of several answers, in any order.
    Choice,
    /// The same, and a row may be replaced by another.
    Tree,
}

/// Changes one row, or gives None if that might leave the result right.
fn mutated(case: &mut Case, rows: &[String], freedom: Freedom) -> Option<Vec<String>> {
    let mut new = rows.to_vec();
    let [index, other] = [0; 2].map(|_| case.random.random_range(0..rows.len()));
    match case.random.random_range(0..7) {
        0 | 1 => drop(new.remove(index)),
        2 => new.insert(index, rows[index].clone()),
        3 if freedom == Freedom::None => new.swap(index, (index + 1) % rows.len()),
        way => {
            let mut cells: Vec<_> = rows[index].split(',').map(String::from).collect();
            let column = case.random.random_range(0..cells.len());
            let (cell, foreign) = (&cells[column], rows[other].split(',').nth(column)?);
            cells[column] = match (cell.parse::<i64>(), cell.parse::<f64>()) {
                _ if rows[index].contains('(') && column > 0 => {
                    perturbed_corner(cell, column + 1 == cells.len())?
                }
                _ if way == 4 => foreign.into(),
                (Ok(id), _) => (id + [-1, 1][other % 2]).to_string(),
                (_, Ok(x)) => format!("{:?}", [x.next_down(), x.next_up()][other % 2]),
                _ => foreign.into(),
            };
            new[index] = cells.join(",");
            if freedom == Freedom::Tree && column < 2 {
                return None;
            }
        }
    }
    let numbers = |rows: &[String]| lines(rows).replace(".0\n", "\n").replace(".0,", ",");
    (numbers(&new) != numbers(rows)).then_some(new)
}

/// Moves a corner in the midst of a ring by an ulp.
fn perturbed_corner(text: &str, is_last: bool) -> Option<String> {
    let (x, y) = text.trim().split_once(' ').filter(|_| !is_last)?;
    Some(format!("{:?} {y}", Some(x.parse::<f64>().ok()?.next_up()).filter(|x| x.is_finite())?))
}

/// Runs `command` on the inputs that `make` gives, with the flags that it gives.
fn try_cases(
    command: &str,
    count: u64,
    freedom: Freedom,
    make: impl Fn(&mut Case) -> (Vec<Input>, String),
) {
    let (folder, mut turned_down) = (Folder::new(), 0);
    for mut case in cases(count) {
        let (inputs, flags) = make(&mut case);
        let names = Vec::from_iter(inputs.iter().map(|input| input.name)).join(" ");
        let job =
            |output: &str| folder.run(&format!("{command} {names} {flags} -o {output} --ranks 1"));
        let (counts, seed, mut turn) = (case.rank_counts().map(|count| count.min(9)), case.seed, 0);
        let mut expect = |status: i32, result: &str, more: &str| {
            turn += 1;
            let words = format!("verify {command} {names} {result} {flags} {more}");
            let outcome = folder.run_on(Ranks::Threads(counts[turn % 3]), &words);
            let is_verdict = outcome.stderr.contains(" is wrong: ") == (status == 1);
            let texts = inputs.iter().map(|input| input.name).chain([result]);
            assert!(
                outcome.status == Some(status) && is_verdict,
                "`{words}` on {} ranks, case {seed}: {outcome:?}\n{}",
                counts[turn % 3],
                String::from_iter(
                    texts.map(|name| String::from_utf8_lossy(&folder.read(name)).into_owned())
                )
            );
        };

        // The result for one item less is sound in itself, so only the geometry can tell.
        inputs.iter().for_each(|input| input.write(&folder, input.rows.len()));
        inputs[0].write(&folder, inputs[0].rows.len().saturating_sub(1));
        let has_other = job("other.csv").status == Some(0);
        inputs[0].write(&folder, inputs[0].rows.len());
        let outcome = job("right.csv");
        if outcome.status == Some(3) && command == "hull" {
            continue;
        }
        outcome.succeeded();
        let right = folder.text("right.csv");
        (0..2).for_each(|_| expect(0, "right.csv", ""));
        if !flags.contains("--count")
            && !flags.contains("--from")
            && !matches!(command, "delaunay" | "arrange")
        {
            expect(0, "right.csv", "--sample 0.3");
        }
        if command != "voronoi" && case.seed % 2 == 0 {
            job("right.npy").succeeded();
            expect(0, "right.npy", "");
        }
        let size = |text: &str| text.lines().count();
        let differs = |other: String| match freedom {
            Freedom::None => other != right,
            _ => size(&other) != size(&right),
        };
        if has_other && differs(folder.text("other.csv")) {
            expect(1, "other.csv", "");
        }

        let rows: Vec<_> = right.lines().map(String::from).collect();
        for _ in (0..MUTATIONS).filter(|_| rows.len() > 1) {
            if let Some(wrong) = mutated(&mut case, &rows[1..], freedom) {
                folder.write("wrong.csv", lines(&rows[..1]) + &lines(&wrong));
                expect(1, "wrong.csv", "");
                turned_down += 1;
            }
        }
    }
    assert!(turned_down > count, "only {turned_down} mutations were tried");
}

#[test]
fn search() {
    try_cases("search", 16, Freedom::None, |case| {
        let direction = flags(case, &["up", "down", "left", "right", "1,1", "-2,1", "0.1,-0.3"]);
        let flags = format!("--direction {direction} {}", flags(case, &["", "--exclusive"]));
        (vec![segments(case), points(&case.points(40))], flags)
    });
}

#[test]
fn trapezoids() {
    try_cases("trapezoids", 24, Freedom::None, |case| (vec![segments(case)], String::new()));
}

#[test]
fn crossings() {
    try_cases("crossings", 16, Freedom::None, |case| {
        (
            vec![segments(case)],
            flags(case, &["", "", "--all", "--all", "--count", "--all --count"]).into(),
        )
    });
}

#[test]
fn triangulate() {
    try_cases("triangulate", 24, Freedom::Choice, |case| {
        (vec![polygons(case)], flags(case, &["", "--delaunay"]).into())
    });
}

#[test]
fn locate() {
    try_cases("locate", 16, Freedom::None, |case| {
        let flags = flags(case, &["", "", "", "--first", "--count", "--count --first"]);
        (vec![polygons(case), points(&case.points(60))], flags.into())
    });
}

#[test]
fn locate_in_faces() {
    try_cases("locate", 16, Freedom::None, |case| {
        let flags = flags(case, &["--faces", "--faces", "--faces --count"]);
        (vec![segments(case), points(&case.points(60))], flags.into())
    });
}

#[test]
fn envelope() {
    try_cases("envelope", 16, Freedom::None, |case| {
        (vec![segments(case)], flags(case, &["", "--upper"]).into())
    });
}

#[test]
fn envelope_from_a_point() {
    try_cases("envelope", 16, Freedom::None, |case| {
        let eye = case.points(3).first().copied().unwrap_or(Point::new(0.5, 0.25));
        (vec![segments(case)], format!("--from={:?},{:?}", eye.x, eye.y))
    });
}

#[test]
fn edges() {
    try_cases("arrange", 24, Freedom::None, |case| {
        (vec![numbers(case, "a,b,c\n", 16)], "--edges".into())
    });
}

#[test]
fn levels() {
    try_cases("arrange", 12, Freedom::None, |case| {
        let mut lines = numbers(case, "a,b,c\n", 16);
        lines.rows.splice(0..0, ["0,1,0", "1,1,0", "-1,1,1", "2,2,0"].map(String::from));
        (vec![lines], format!("--level {}", case.seed % 4))
    });
}

#[test]
fn arrange() {
    try_cases("arrange", 24, Freedom::None, |case| {
        let header = flags(case, &["a,b,c\n", "a,b,c\n", "a1,a2,a3,c\n", "a1,a2,a3,a4,c\n"]);
        (
            vec![numbers(case, header, 42 / header.len() + 5)],
            flags(case, &["", "", "--count"]).into(),
        )
    });
}

#[test]
fn hull_in_the_plane() {
    try_cases("hull", 12, Freedom::None, |case| (vec![points(&case.points(60))], String::new()));
}

#[test]
fn hull_in_space() {
    try_cases("hull", 12, Freedom::Choice, |case| {
        (vec![numbers(case, "x,y,z\n", 50)], String::new())
    });
}

#[test]
fn delaunay() {
    try_cases("delaunay", 12, Freedom::Choice, |case| {
        (vec![points(&case.points(40))], String::new())
    });
}

#[test]
fn neighbours() {
    try_cases("neighbours", 12, Freedom::None, |case| {
        (vec![points(&case.points(60))], String::new())
    });
}

#[test]
fn spanning_tree() {
    try_cases("spanning-tree", 12, Freedom::Tree, |case| {
        (vec![points(&case.points(60))], String::new())
    });
}

#[test]
fn voronoi() {
    try_cases("voronoi", 12, Freedom::None, |case| {
        (vec![points(&case.points(30))], flags(case, &["", "", "--box=-0.5,-1,1,1.5"]).into())
    });
}

#[test]
fn halfspaces() {
    try_cases("halfspaces", 24, Freedom::Choice, |case| {
        let header = flags(case, &["a,b,c\n", "a1,a2,a3,c\n"]);
        let mut input = numbers(case, header, 24);
        // Most would be empty, unless all hold the origin.
        for row in input.rows.iter_mut().filter(|_| case.seed % 3 > 0) {
            let (normal, offset) = row.rsplit_once(',').unwrap();
            *row = format!("{normal},{}", offset.trim_start_matches('-'));
        }
        (vec![input], String::new())
    });
}
