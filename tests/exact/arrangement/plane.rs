use super::faces::signs;
use super::{exact_rows, hyperplanes, is_extreme, value};
use crate::cases::{Case, cases, share};
use crate::ranks::on_ranks;
use crate::rational::{P, Q, exact, rounded};
use cgmgeo::{Arrangement, Comm, Hyperplanes, Line, LineIndex, Meeting, Point};
use cgmgeo::{arrange, arrangement_edges, level};
use num_traits::{One, ToPrimitive, Zero};
use rand::RngExt;
use std::collections::{BTreeMap, BTreeSet};

/// Up to `most` lines, or far fewer where rationals are slow.
fn lines(case: &mut Case, most: usize) -> Vec<Line> {
    let is_rounded = matches!(case.seed % 12, 1 | 4 | 5 | 8);
    let most = most / if is_extreme(case) { 8 } else { 1 + usize::from(is_rounded) };
    let count = case.random.random_range(0..=most);
    bytemuck::cast_slice(&hyperplanes(case, count, 3)).to_vec()
}

fn exact_lines(lines: &[Line]) -> Vec<Vec<Q>> {
    exact_rows(bytemuck::cast_slice(lines), 3)
}

fn meet(g: &[Q], h: &[Q]) -> Option<P> {
    let w = &g[0] * &h[1] - &h[0] * &g[1];
    (!w.is_zero())
        .then(|| [(&g[2] * &h[1] - &h[2] * &g[1]) / &w, (&g[0] * &h[2] - &h[0] * &g[2]) / &w])
}

fn height(line: &[Q], x: &Q) -> Option<Q> {
    (!line[1].is_zero()).then(|| (&line[2] - &line[0] * x) / &line[1])
}

/// The rows of the lines `ids`.
fn brute_force(lines: &[Vec<Q>], ids: impl Iterator<Item = usize>) -> Vec<[u64; 3]> {
    let mut rows = Vec::new();
    for id in ids {
        let mut vertices = BTreeMap::<P, Vec<u64>>::new();
        for (other, line) in (0..).zip(lines) {
            meet(&lines[id], line)
                .into_iter()
                .for_each(|v| vertices.entry(v).or_default().push(other));
        }
        for (place, others) in (0..).zip(vertices.into_values()) {
            rows.extend(others.into_iter().map(|other| [id as u64, place, other]));
        }
    }
    rows
}

fn rows_of(shares: Vec<Vec<Meeting>>) -> Vec<[u64; 3]> {
    shares.iter().flatten().map(|row| [row.line, row.place, row.other]).collect()
}

fn arranged(lines: &[Line], ranks: usize) -> Vec<[u64; 3]> {
    rows_of(on_ranks(ranks, |comm| arrange(comm, share(comm, lines)).unwrap()))
}

#[test]
pub fn vertices_are_in_the_order_of_brute_force() {
    for mut case in cases(96) {
        let lines = lines(&mut case, 40);
        let expected = brute_force(&exact_lines(&lines), 0..lines.len());
        for ranks in case.rank_counts() {
            assert_eq!(arranged(&lines, ranks), expected, "seed {}, {ranks} ranks", case.seed);
        }
    }
}

/// Each edge as its line, its tail and head, and the cells on its left and right, by their signs.
fn edges_by_brute_force(lines: &[Vec<Q>]) -> BTreeSet<(u64, [i64; 2], [Vec<bool>; 2])> {
    let vertices_of = |g: &Vec<Q>| BTreeSet::from_iter(lines.iter().filter_map(|h| meet(g, h)));
    let vertices = Vec::from_iter(BTreeSet::from_iter(lines.iter().flat_map(vertices_of)));
    let mut edges = BTreeSet::new();
    for (id, line) in lines.iter().enumerate() {
        let step = [line[1].clone(), -&line[0]].max([-&line[1], line[0].clone()]);
        let norm = &line[0] * &line[0] + &line[1] * &line[1];
        let foot = [0, 1].map(|axis| &line[axis] * &line[2] / &norm);
        let ends = Vec::from_iter(
            [None].into_iter().chain(vertices_of(line).into_iter().map(Some)).chain([None]),
        );
        for ends in ends.windows(2) {
            let inner = [0, 1].map(|axis| match ends {
                [Some(a), Some(b)] => (&a[axis] + &b[axis]) / (Q::one() + Q::one()),
                [Some(a), _] => &a[axis] + &step[axis],
                [_, Some(b)] => &b[axis] - &step[axis],
                _ => foot[axis].clone(),
            });
            let values = Vec::from_iter(lines.iter().map(|other| value(other, &inner)));
            if values[..id].iter().any(Q::is_zero) {
                break;
            }
            let signs = [true, false].map(|is_left| {
                let sign = |(other, value): (&Vec<Q>, &Q)| match value.is_zero() {
                    true => (&other[1] * &step[0] > &other[0] * &step[1]) == is_left,
                    false => *value > Q::zero(),
                };
                lines.iter().zip(&values).map(sign).collect()
            });
            let number = |end: &Option<P>| {
                end.as_ref().map_or(-1, |end| vertices.binary_search(end).unwrap() as i64)
            };
            edges.insert((id as u64, [number(&ends[0]), number(&ends[1])], signs));
        }
    }
    edges
}

#[test]
pub fn edges_join_the_vertices_and_part_the_cells_of_brute_force() {
    for mut case in cases(72) {
        let lines = lines(&mut case, 18);
        let [alone, few, many] = case.rank_counts().map(|ranks| {
            on_ranks(ranks, |comm| arrangement_edges(comm, share(comm, &lines)).unwrap()).concat()
        });
        assert!(few == alone && many == alone, "seed {}", case.seed);
        assert!(alone.is_sorted_by_key(|edge| edge.head as u64), "seed {}", case.seed);
        let expected = edges_by_brute_force(&exact_lines(&lines));
        let mut found =
            Vec::from_iter(alone.iter().map(|e| (e.line, [e.tail, e.head], [e.left, e.right])));
        found.sort_unstable();
        assert!(
            found.iter().map(|e| (e.0, e.1)).eq(expected.iter().map(|e| (e.0, e.1))),
            "seed {}",
            case.seed
        );
        // Numbers and signs name the same cells, and no number is left out.
        let cells = BTreeSet::from_iter(
            found.iter().zip(&expected).flat_map(|(f, e)| f.2.iter().zip(&e.2)),
        );
        let signs = BTreeSet::from_iter(cells.iter().map(|cell| cell.1));
        assert!(cells.iter().map(|cell| *cell.0).eq(0..signs.len() as u64), "seed {}", case.seed);
    }
}

#[test]
fn long_lists_are_in_the_order_of_brute_force() {
    for mut case in cases(24) {
        let count = if is_extreme(&case) { 90 } else { 300 };
        let lines: Vec<Line> = bytemuck::cast_slice(&hyperplanes(&mut case, count, 3)).to_vec();
        let mut found = arranged(&lines, 2);
        found.retain(|row| row[0] < 2);
        assert_eq!(found, brute_force(&exact_lines(&lines), 0..2), "seed {}", case.seed);
    }
}

#[test]
pub fn updates_give_what_a_fresh_build_does() {
    for mut case in cases(36) {
        // Enough lines to split blocks, and then enough removals to merge and empty them.
        let count = if is_extreme(&case) { 40 } else { 170 };
        let lines: Vec<Line> = bytemuck::cast_slice(&hyperplanes(&mut case, count, 3)).to_vec();
        let initial = case.random.random_range(0..count / 2);
        let (mut ids, mut next, mut steps) = (Vec::from_iter(0..initial), initial, Vec::new());
        while next < count || !ids.is_empty() {
            let is_insertion = next < count && (ids.is_empty() || case.random.random_ratio(4, 5));
            let removed =
                (!is_insertion).then(|| ids.remove(case.random.random_range(0..ids.len())));
            ids.extend(is_insertion.then_some(next));
            next += usize::from(is_insertion);
            steps.push((removed, ids.clone()));
        }
        let ranks = case.rank_counts()[[0, 1, 1, 0, 2][case.seed as usize % 5]];
        let mut snapshots = on_ranks(ranks, |comm| {
            let mut arrangement = Arrangement::new(comm, share(comm, &lines[..initial])).unwrap();
            let mut snapshots = Vec::new();
            for (step, (removed, ids)) in steps.iter().enumerate() {
                if let Some(id) = removed {
                    arrangement.remove(comm, *id as u64).unwrap();
                } else {
                    let id = ids[ids.len() - 1];
                    assert_eq!(arrangement.insert(comm, lines[id]), Ok(id as u64));
                }
                if step % 32 == 5 || ids.len() < 3 {
                    snapshots.push((
                        ids,
                        arrangement.meetings(comm),
                        arrangement.count_faces(comm),
                    ));
                }
            }
            snapshots
        });
        while let Some(&(ids, _, counts)) = snapshots[0].last() {
            let found = rows_of(snapshots.iter_mut().map(|rank| rank.pop().unwrap().1).collect());
            let remaining = Vec::from_iter(ids.iter().map(|&id| lines[id]));
            let renamed = |[line, place, other]: [u64; 3]| {
                [ids[line as usize] as u64, place, ids[other as usize] as u64]
            };
            assert!(
                arranged(&remaining, 1).into_iter().map(renamed).eq(found),
                "seed {}",
                case.seed
            );
            let fresh = Hyperplanes::new(&Comm::alone(), 2, bytemuck::cast_slice(&remaining));
            assert_eq!(fresh.unwrap().count_faces(&Comm::alone()), counts, "seed {}", case.seed);
        }
    }
}

#[test]
fn a_refused_update_changes_nothing() {
    on_ranks(3, |comm| {
        let axes = [Line::new(1.0, 0.0, 0.0), Line::new(0.0, 1.0, 0.0), Line::new(1.0, 1.0, 1.0)];
        let mut arrangement = Arrangement::new(comm, share(comm, &axes)).unwrap();
        arrangement.remove(comm, 2).unwrap();
        for (outcome, cause) in [
            (arrangement.remove(comm, 2), "no line 2"),
            (arrangement.remove(comm, u64::MAX), "no line"),
            (arrangement.remove(comm, comm.rank() as u64), "same update"),
            (arrangement.insert(comm, Line::new(0.0, -0.0, 1.0)).map(drop), "normal of zero"),
            (arrangement.insert(comm, Line::new(f64::NAN, 1.0, 1.0)).map(drop), "not finite"),
        ] {
            assert!(outcome.unwrap_err().to_string().contains(cause), "{cause}");
        }
        assert_eq!(arrangement.count_faces(comm), [1, 4, 4]);
        assert_eq!(arrangement.insert(comm, axes[2]), Ok(3));
    });
}

/// Walks the level from vertex to vertex, sorting all lines after each.
fn brute_level(lines: &[Vec<Q>], k: usize) -> Vec<(f64, f64, u64)> {
    let slanted = Vec::from_iter((0..).zip(lines).filter(|(_, line)| !line[1].is_zero()));
    let (mut x, mut rows): (Option<Q>, Vec<(f64, f64, u64)>) = (None, Vec::new());
    loop {
        let key = |line: &[Q]| match &x {
            None => [&line[0] / &line[1], &line[2] / &line[1]],
            Some(x) => [height(line, x).unwrap(), -&line[0] / &line[1]],
        };
        let mut order = Vec::from_iter(slanted.iter().map(|&(id, line)| (key(line), id)));
        order.sort();
        let id = order.iter().find(|entry| entry.0 == order[k].0).unwrap().1;
        if rows.last().is_none_or(|last| last.2 != id) {
            let left = x.as_ref().map_or(f64::NEG_INFINITY, |x| x.to_f64().unwrap());
            rows.last_mut().into_iter().for_each(|last| last.1 = left);
            rows.push((left, f64::INFINITY, id));
        }
        let crossings = slanted.iter().filter_map(|(_, line)| meet(&lines[id as usize], line));
        let next = crossings.map(|[x, _]| Some(x)).filter(|next| *next > x).min();
        let Some(next) = next else { return rows };
        x = next;
    }
}

#[test]
pub fn levels_are_those_of_brute_force() {
    for mut case in cases(60) {
        let most = if case.seed >= 48 && is_extreme(&case) { 320 } else { 90 };
        let lines = lines(&mut case, most);
        let count = lines.iter().filter(|line| line.b != 0.0).count();
        assert!(level(&Comm::alone(), &lines, count as u64).is_err());
        if count == 0 {
            continue;
        }
        let k = [0, case.random.random_range(0..count), count - 1, count / 2]
            [case.seed as usize / 12 % 4];
        let expected = brute_level(&exact_lines(&lines), k);
        for ranks in case.rank_counts() {
            let found = on_ranks(ranks, |comm| level(comm, share(comm, &lines), k as u64).unwrap());
            let found =
                Vec::from_iter(found.iter().flatten().map(|row| (row.left, row.right, row.id)));
            assert_eq!(found, expected, "seed {}, {ranks} ranks", case.seed);
        }
    }
}

#[test]
pub fn points_are_located_as_by_brute_force() {
    for mut case in cases(48) {
        let lines = lines(&mut case, 70);
        let rows = exact_lines(&lines);
        let mut points = case.points(if (3..8).contains(&(case.seed % 16)) { 20 } else { 120 });
        // Vertices, and points on lines, as near as doubles come.
        let upright = [Q::one(), Q::zero(), Q::one()];
        let vertices =
            rows.windows(2).flat_map(|pair| [meet(&pair[0], &pair[1]), meet(&pair[0], &upright)]);
        let is_finite = |point: &Point| point.x.is_finite() && point.y.is_finite();
        points.extend(vertices.flatten().map(|vertex| rounded(&vertex)).filter(is_finite).take(40));

        let [alone, few, many] = case.rank_counts().map(|ranks| {
            let locate = |comm: &Comm| {
                let index = LineIndex::new(comm, share(comm, &lines)).unwrap();
                index.locate(comm, share(comm, &points)).unwrap()
            };
            on_ranks(ranks, locate).concat()
        });
        assert!(alone == few && alone == many && alone.len() == points.len(), "seed {}", case.seed);
        let mut names = BTreeSet::new();
        for (&point, found) in points.iter().zip(&alone) {
            let point = exact(point);
            let on =
                Vec::from_iter((0..).zip(&rows).filter(|(_, row)| value(row, &point).is_zero()));
            let is_vertex = on.iter().any(|(_, row)| meet(row, on[0].1).is_some());
            let gaps = (0..)
                .zip(&rows)
                .filter_map(|(id, row)| Some((height(row, &point[0])? - &point[1], id)));
            let gaps = Vec::from_iter(gaps);
            let below =
                gaps.iter().filter(|gap| gap.0 < Q::zero()).map(|(gap, id)| (-gap, *id)).min();
            let above = gaps.iter().filter(|gap| gap.0 > Q::zero()).min();
            let dimension = usize::from(on.is_empty()) + usize::from(!is_vertex);
            assert_eq!(
                (found.dimension(), found.on(), found.below(), found.above()),
                (
                    dimension,
                    on.first().map(|on| on.0),
                    below.map(|gap| gap.1),
                    above.map(|gap| gap.1)
                ),
                "seed {}",
                case.seed
            );
            names.insert((found.face(), signs(&rows, &point)));
        }
        let faces = BTreeSet::from_iter(names.iter().map(|name| name.0));
        let vectors = BTreeSet::from_iter(names.iter().map(|name| &name.1));
        assert!(faces.len() == names.len() && vectors.len() == names.len(), "seed {}", case.seed);
    }
}
