//! Point location with any library's polygons, under an R-tree if there are several.

use crate::{NpyWriter, arguments, for_each_block_of_lines, read_npy, scan_numbers};
use rstar::RTree;
use rstar::primitives::{GeomWithData, Rectangle};

/// Closed rings, the outer one first.
pub type Rings = Vec<Vec<[f64; 2]>>;

/// Each polygon with its feature: one ring in `.npy`, or a feature on each line of WKT.
fn read_map(path: &str) -> Vec<(i64, Rings)> {
    if path.ends_with(".npy") {
        let mut ring = read_npy(path);
        ring.extend((ring.first() != ring.last()).then_some(ring[0]));
        return vec![(0, vec![ring])];
    }
    let (mut polygons, mut rings, mut numbers) = (Vec::new(), Rings::new(), Vec::<f64>::new());
    let mut feature = 0;
    for_each_block_of_lines(path, |text| {
        for line in text.split_inclusive(|&byte| byte == b'\n') {
            scan_numbers(line, |token| match token {
                Some(number) => numbers.push(number),
                None if !numbers.is_empty() => {
                    rings.push(numbers.as_chunks().0.to_vec());
                    numbers.clear();
                }
                None if !rings.is_empty() => polygons.push((feature, std::mem::take(&mut rings))),
                None => {}
            });
            feature += 1;
        }
    });
    polygons
}

/// The whole program: writes the lowest feature that covers each point.
pub fn locate<P>(prepare: impl Fn(Rings) -> P, covers: impl Fn(&P, [f64; 2]) -> bool) {
    let [map, points, output] = arguments("locate MAP POINTS.npy FEATURES.npy");
    let (mut polygons, mut boxes) = (Vec::new(), Vec::new());
    for (place, (feature, rings)) in read_map(&map).into_iter().enumerate() {
        boxes.push(GeomWithData::new(
            Rectangle::from_aabb(rstar::AABB::from_points(&rings[0])),
            place,
        ));
        polygons.push((feature, prepare(rings)));
    }
    let (tree, mut features) = (RTree::bulk_load(boxes), NpyWriter::create(&output));
    for point in read_npy(&points) {
        let mut lowest = -1;
        let mut visit = |(feature, polygon): &(i64, P)| {
            if (lowest < 0 || *feature < lowest) && covers(polygon, point) {
                lowest = *feature;
            }
        };
        if let [polygon] = &polygons[..] {
            visit(polygon);
        } else {
            let _ = tree.locate_all_at_point_int(point, |found| {
                visit(&polygons[found.data]);
                std::ops::ControlFlow::<()>::Continue(())
            });
        }
        features.push([lowest]);
    }
    features.finish("<i8");
}
