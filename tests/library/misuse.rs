//! Calls that the ranks do not make alike fail clearly, on all ranks, and never hang.

use cgmgeo::*;
use std::sync::Mutex;

fn segments(comm: &Comm) -> Vec<Segment> {
    let y = comm.rank() as f64;
    vec![Segment::new(Point::new(0.0, y), Point::new(4.0, y))]
}

fn lines(comm: &Comm) -> Vec<Line> {
    vec![Line::new(comm.rank() as f64, 1.0, (comm.rank() * comm.rank()) as f64)]
}

/// A triangle on each rank, side by side.
fn map(comm: &Comm) -> Polygons {
    let (mut share, x) = (Polygons::new(), 10.0 * comm.rank() as f64);
    share.begin_feature();
    share.extend([(x, 0.0), (x + 4.0, 0.0), (x, 4.0)].map(|(x, y)| Point::new(x, y)));
    share
}

fn with<T: Default>(change: impl FnOnce(&mut T)) -> T {
    let mut options = T::default();
    change(&mut options);
    options
}

fn assert_refused(outcomes: Vec<Option<Error>>, cause: &str, case: &str) {
    let error = outcomes[0].clone().unwrap_or_else(|| panic!("{case} was accepted"));
    assert!(
        error.kind() == ErrorKind::Usage && error.to_string().contains(cause),
        "{case}: {error}"
    );
    assert!(outcomes.iter().all(|other| other == &outcomes[0]), "{case}: {outcomes:?}");
}

#[test]
#[should_panic(expected = "rank 2 returned while rank 0 waited in a collective")]
fn a_rank_that_returns_early_ends_the_others() {
    on_threads(4, |comm| -> Result<u8, Box<dyn std::error::Error + Send + Sync>> {
        let mine = if comm.rank() == 2 { "two".parse::<u8>()? } else { 1 };
        hull(comm, &[Point::new(mine.into(), 0.0)])?;
        Ok(mine)
    });
}

/// The second argument is true on one rank only.
type Call = fn(&Comm, bool) -> Option<Error>;

#[test]
fn options_that_differ_between_ranks_are_refused() {
    let calls: [(&str, Call); 14] = [
        ("search", |comm, odd| {
            let options = with(|o: &mut SearchOptions| o.exclusive = odd);
            search(comm, &segments(comm), &[], &options).err()
        }),
        ("trapezoids", |comm, odd| {
            trapezoids(comm, &segments(comm), &with(|o: &mut TrapezoidOptions| o.adjacency = odd))
                .err()
        }),
        ("an algorithm that one rank would refuse", |comm, odd| {
            let algorithm = if odd { Algorithm::Envelope } else { Algorithm::Auto };
            triangulate(
                comm,
                &map(comm),
                &with(|o: &mut TriangulateOptions| o.algorithm = algorithm),
            )
            .err()
        }),
        ("triangulate", |comm, odd| {
            triangulate(comm, &map(comm), &with(|o: &mut TriangulateOptions| o.delaunay = odd))
                .err()
        }),
        ("crossings", |comm, odd| {
            crossings(comm, &segments(comm), &with(|o: &mut CrossingOptions| o.joins = odd)).err()
        }),
        ("count_crossings", |comm, odd| {
            count_crossings(comm, &segments(comm), &with(|o: &mut CrossingOptions| o.joins = odd))
                .err()
        }),
        ("MapIndex", |comm, odd| {
            let plan = if odd { Plan::Spread } else { Plan::Replicated };
            MapIndex::new(comm, &map(comm), &with(|o: &mut LocateOptions| o.plan = plan)).err()
        }),
        ("envelope", |comm, odd| {
            envelope(comm, &segments(comm), if odd { Side::Upper } else { Side::Lower }).err()
        }),
        ("visibility", |comm, odd| {
            visibility(comm, &segments(comm), Point::new(odd.into(), 0.5)).err()
        }),
        ("level", |comm, odd| level(comm, &lines(comm), odd.into()).err()),
        ("Hyperplanes", |comm, odd| Hyperplanes::new(comm, 2 + usize::from(odd), &[]).err()),
        ("insert", |comm, odd| {
            let line = Line::new(1.0, 7.0, odd.into());
            Arrangement::new(comm, &lines(comm)).unwrap().insert(comm, line).err()
        }),
        ("remove", |comm, odd| {
            Arrangement::new(comm, &lines(comm)).unwrap().remove(comm, odd.into()).err()
        }),
        ("voronoi", |comm, odd| {
            voronoi(comm, map(comm).vertices(), Point::new(odd.into(), 0.0), Point::new(50.0, 5.0))
                .err()
        }),
    ];
    for (case, call) in calls {
        assert_eq!(on_threads(3, |comm| call(comm, false)), [None, None, None], "{case}");
        let outcomes = on_threads(3, |comm| call(comm, comm.rank() == 2));
        assert_refused(outcomes, "all ranks must ", case);
    }
}

#[test]
fn zeros_of_either_sign_are_the_same_option() {
    on_threads(2, |comm| {
        let zero = [0.0, -0.0][comm.rank()];
        let options = with(|o: &mut SearchOptions| o.direction = Direction::Vector(zero, 1.0));
        let hits = search(comm, &segments(comm), &[Point::new(1.0, 0.5)], &options).unwrap();
        assert_eq!(hits.segments, [1]);
    });
}

/// Builds two structures on three ranks, and uses their shares on other ranks, well and badly.
fn holds_to_its_ranks<T: Send>(
    case: &str,
    build: impl Fn(&Comm) -> T + Sync,
    query: impl Fn(&mut T, &Comm) -> Option<Error> + Sync,
) {
    let shares = on_threads(3, |comm| [(); 2].map(|()| Mutex::new(build(comm))));
    let run = |picks: &[(usize, usize)]| {
        on_threads(picks.len(), |comm| {
            let (rank, structure) = picks[comm.rank()];
            query(&mut shares[rank][structure].lock().unwrap(), comm)
        })
    };
    assert_eq!(run(&[(0, 0), (1, 0), (2, 0)]), [None, None, None], "{case}");
    assert_refused(run(&[(0, 0)]), "rank 0 of 1 has the share of rank 0 of 3", case);
    assert_refused(
        run(&[(0, 0), (2, 0), (1, 0)]),
        "rank 1 of 3 has the share of rank 2 of 3",
        case,
    );
    assert_refused(run(&[(0, 0), (1, 0), (2, 1)]), "ranks 0 and 2 have shares of different", case);
}

#[test]
fn shares_are_refused_away_from_the_ranks_that_built_them() {
    let spread = with(|o: &mut LocateOptions| o.plan = Plan::Spread);
    holds_to_its_ranks(
        "MapIndex",
        |comm| MapIndex::new(comm, &map(comm), &spread).unwrap(),
        |index, comm| index.locate(comm, &[Point::new(1.0, 1.0)]).err(),
    );
    let adjacency = with(|o: &mut TrapezoidOptions| o.adjacency = true);
    holds_to_its_ranks(
        "Trapezoids",
        |comm| trapezoids(comm, &segments(comm), &adjacency).unwrap(),
        |map, comm| map.faces(comm).err(),
    );
    holds_to_its_ranks(
        "Mesh",
        |comm| triangulate(comm, &map(comm), &Default::default()).unwrap(),
        |mesh, comm| mesh.corners(comm, map(comm).vertices()).err(),
    );
    holds_to_its_ranks(
        "Arrangement",
        |comm| Arrangement::new(comm, &lines(comm)).unwrap(),
        |lines, comm| lines.insert(comm, Line::new(1.0, 7.0, 3.0)).err(),
    );
}

#[test]
fn a_replicated_index_serves_any_ranks() {
    let options = with(|o: &mut LocateOptions| o.plan = Plan::Replicated);
    for mut index in on_threads(3, |comm| MapIndex::new(comm, &map(comm), &options).unwrap()) {
        let points = [21.0, 8.0, 1.0].map(|x| Point::new(x, 1.0));
        assert_eq!(index.locate(&Comm::alone(), &points).unwrap().lowest(), [2, -1, 0]);
    }
}

#[test]
fn shares_of_indexes_with_different_plans_are_refused() {
    let outcomes = on_threads(3, |comm| {
        let mut indexes = [Plan::Spread, Plan::Replicated].map(|plan| {
            MapIndex::new(comm, &map(comm), &with(|o: &mut LocateOptions| o.plan = plan)).unwrap()
        });
        indexes[comm.rank() % 2].locate(comm, &[]).err()
    });
    assert_refused(outcomes, "rank 0 has Spread, and rank 1 has Replicated", "MapIndex");
}
