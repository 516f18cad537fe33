use super::sort::sort_points;
use super::*;
use crate::util::radix::argsort;
use num_rational::BigRational as Q;
use num_traits::{ToPrimitive, Zero};
use rand::{RngExt, SeedableRng, rngs::Xoshiro256PlusPlus};

/// Values that tie, nearly tie, overflow and underflow.
fn awkward_points<const N: usize>(random: &mut Xoshiro256PlusPlus) -> [Point; N] {
    let scales = [1.0, 0.1, 1e-160, 1e160, f64::from_bits(1), 1e-308, f64::MAX / 4.0, 1.0 / 3.0];
    let scale = |random: &mut Xoshiro256PlusPlus| scales[random.random_range(0..scales.len())];
    let (common, is_mixed) = ([scale(random), scale(random)], random.random_ratio(1, 3));
    [(); N].map(|()| {
        let [x, y] = common.map(|common| {
            let value = f64::from(random.random_range(-3..=3))
                * if is_mixed { scale(random) } else { common };
            if random.random_ratio(1, 8) { value.next_up() } else { value }
        });
        Point::new(x, y)
    })
}

fn exact(point: Point) -> [Q; 2] {
    [point.x, point.y].map(|value| Q::from_float(value).unwrap())
}

fn exact_cross([a, b, c, d]: [&[Q; 2]; 4]) -> Q {
    (&b[0] - &a[0]) * (&d[1] - &c[1]) - (&b[1] - &a[1]) * (&d[0] - &c[0])
}

#[test]
fn cross_products_have_the_sign_that_rationals_give() {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    for _ in 0..4000 {
        let points @ [a, b, c, d] = awkward_points(&mut random);
        let expected = exact_cross(points.map(exact).each_ref()).cmp(&Q::zero());
        assert_eq!(cross(a, b, c, d), expected, "{points:?}");
    }
}

#[test]
fn crossings_are_boxed_rounded_and_ordered_exactly() {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(2);
    let mut previous = (ExactPoint::default(), exact(Point::default()));
    for round in 0..4000 {
        let plain = [(); 4].map(|()| Point::new(random.random_range(-9.0..9.0), random.random()));
        let points @ [a, b, c, d] =
            if round % 4 == 0 { plain } else { awkward_points(&mut random) };
        let (s, t) = (Segment::new(a, b), Segment::new(c, d));
        if !s.crosses(&t) {
            continue;
        }
        let [a, b, c, d] = &points.map(exact);
        let fraction = exact_cross([a, c, c, d]) / exact_cross([a, b, c, d]);
        let truth = [0, 1].map(|axis| &a[axis] + (&b[axis] - &a[axis]) * &fraction);
        let point = ExactPoint::crossing(&s, &t);
        for (axis, value) in truth.iter().enumerate() {
            assert!(
                exact(point.low)[axis] <= *value && *value <= exact(point.high)[axis],
                "{points:?}"
            );
            let rounded = point.rounded(axis);
            assert_eq!(Some(rounded.nearest), value.to_f64(), "{points:?}");
            assert_eq!(
                rounded.excess,
                value.cmp(&Q::from_float(rounded.nearest).unwrap()),
                "{points:?}"
            );
        }
        assert!(point.side_of(&s).is_eq() && point.side_of(&t).is_eq(), "{points:?}");
        assert_eq!(Frame::UPRIGHT.order_exact(&point, &previous.0), truth.cmp(&previous.1));
        previous = (point, truth);
    }
}

#[test]
fn radix_sorts_agree_with_comparison() {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(3);
    for batches in [0, 1, 10, 300, 5000] {
        let mut points: Vec<_> =
            (0..batches).flat_map(|_| awkward_points::<7>(&mut random)).collect();
        let keys: Vec<_> = points.iter().map(|point| point.x.to_bits()).collect();
        let mut indices: Vec<_> = (0..keys.len() as u64).collect();
        indices.sort_by_key(|&index| keys[index as usize]);
        assert_eq!(argsort(keys.len(), |index| keys[index]), indices);
        let mut expected = points.clone();
        expected.sort_by(|p, q| (p.x, p.y).partial_cmp(&(q.x, q.y)).unwrap());
        sort_points(&mut points, Frame::UPRIGHT, |&point| point);
        assert_eq!(points, expected);
    }
}

fn squared_distance(a: &[Q; 2], b: &[Q; 2]) -> Q {
    (&a[0] - &b[0]).pow(2) + (&a[1] - &b[1]).pow(2)
}

#[test]
fn circles_distances_and_volumes_have_the_sign_that_rationals_give() {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(3);
    for _ in 0..1000 {
        let points @ [a, b, c, d] = awkward_points(&mut random);
        let [p, q, r, s] = &points.map(exact);
        let lifted = |heights: [Q; 3]| {
            let areas = [[q, r], [r, p], [p, q]].map(|[u, v]| exact_cross([s, u, s, v]));
            heights.iter().zip(areas).map(|(height, area)| height * area).sum::<Q>().cmp(&Q::zero())
        };
        let expected = lifted([p, q, r].map(|corner| squared_distance(corner, s)));
        assert_eq!(circles::in_circle(a, b, c, d), expected, "{points:?}");
        let expected = squared_distance(p, q).cmp(&squared_distance(r, s));
        assert_eq!(circles::compare_distances(a, b, c, d), expected, "{points:?}");

        let z = awkward_points::<4>(&mut random).map(|point| point.x);
        let rational = |index: usize| Q::from_float(z[index]).unwrap();
        let expected = lifted([0, 1, 2].map(|index| rational(3) - rational(index)));
        let [a, b, c, d] = [0, 1, 2, 3].map(|i| [points[i].x, points[i].y, z[i]]);
        assert_eq!(space::orientation_in_space(a, b, c, d), expected, "{points:?} {z:?}");
        let [a, b, c, d] = [a, b, c, d].map(|[x, y, z]| [x, y, z, 1.0]);
        assert_eq!(space::orientation_of_vectors([a, b, c], d), expected, "{points:?} {z:?}");
    }
}

#[test]
fn points_on_a_circle_are_parted_without_integers_and_rightly_at_any_scale() {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(5);
    for power in (-275..-210).chain(240..260).chain([0; 200]) {
        let turns = [0.0, 1.5, 3.0, 4.5].map(|turn| (turn + random.random::<f64>()).sin_cos());
        let points @ [a, b, c, d] =
            turns.map(|(y, x)| Point::new(x * 2f64.powi(power), y * 2f64.powi(power)));
        let [p, q, r, s] = &points.map(exact);
        let term = |[u, v, w]: [&_; 3]| squared_distance(u, s) * exact_cross([s, v, s, w]);
        let expected = [[p, q, r], [q, r, p], [r, p, q]].map(term).into_iter().sum::<Q>();
        assert_eq!(circles::in_circle(a, b, c, d), expected.cmp(&Q::zero()), "{points:?}");
    }
    let near_ties = (0..1000)
        .map(|nth| [0.0, 1.5, 3.0, 4.5].map(|turn| (turn + f64::from(nth) / 999.0).sin_cos()));
    let near_ties = near_ties.map(|turns| turns.map(|(y, x)| Point::new(x, y)));
    let [_, in_integers] =
        super::tally::of(|| near_ties.for_each(|[a, b, c, d]| _ = circles::in_circle(a, b, c, d)));
    // Only those that are 0 in doubles skip the second filter.
    assert!(in_integers < 700, "{in_integers}");
}

#[test]
fn distances_and_quotients_are_rounded_to_nearest() {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(4);
    for round in 0..2000 {
        let plain = [(); 2].map(|()| Point::new(random.random_range(-9.0..9.0), random.random()));
        let [a, b] = if round % 4 == 0 { plain } else { awkward_points(&mut random) };
        let (square, found) = (squared_distance(&exact(a), &exact(b)), circles::distance(a, b));
        let beyond = Q::from_integer(2.into()).pow(1024);
        let value = |double: f64| Q::from_float(double.max(0.0)).unwrap_or(beyond.clone());
        let midway = |other: f64| (value(found) + value(other)).pow(2) / Q::from_integer(4.into());
        assert!(midway(found.next_down()) <= square, "{a:?} {b:?}");
        assert!(found.is_infinite() || square <= midway(found.next_up()), "{a:?} {b:?}");
        if b.y != 0.0 {
            let [found] = exact::quotients(&exact::formula!(|a: Point, b: Point| -> 2 {
                [T::from(a.x) * a.y.into() - b.x.into(), b.y.into()]
            }));
            let ([x, y], [u, v]) = (exact(a), exact(b));
            assert_eq!(found, ((x * y - u) / v).to_f64().unwrap(), "{a:?} {b:?}");
        }
    }
}
