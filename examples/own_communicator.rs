//! Calls the library from a program that owns MPI, on some of its ranks, with data in memory.
//!
//!     cargo build --release --example own_communicator
//!     mpirun -n 4 target/release/examples/own_communicator

use cgmgeo::{Comm, Error, Point, Polygons, Segment};
use mpi::collective::SystemOperation;
use mpi::topology::{Color, SimpleCommunicator};
use mpi::traits::{Communicator, CommunicatorCollectives};

/// The segments, points and vertices that each rank makes.
const EACH: usize = 10_000;

/// Rank 1 stands for the part of a simulation that has other work to do.
pub fn main() {
    let universe = mpi::initialize().expect("MPI is started once");
    let world = universe.world();
    let color = if world.rank() == 1 { Color::undefined() } else { Color::with_value(0) };
    if let Some(team) = world.split_by_color(color) {
        // An error is the same on every rank of the team, so none is left waiting.
        do_geometry(&team).expect("the input is valid");
    }
    world.barrier();
    if world.rank() == 0 {
        println!("All answers are right.");
    }
}

fn do_geometry(team: &SimpleCommunicator) -> Result<(), Error> {
    let comm = Comm::from_mpi(team);
    // Ids count through the ranks' shares, in rank order.
    let (mine, total) = (comm.rank() * EACH..(comm.rank() + 1) * EACH, comm.size() * EACH);
    // The caller's own communicator stays free for its own messages.
    let sum = |count: usize| {
        let mut sum = 0;
        team.all_reduce_into(&count, &mut sum, SystemOperation::sum());
        sum
    };

    // A staircase. Each rank asks about steps that another rank holds.
    let on_step = |step: usize, x: f64| Point::new(2.0 * step as f64 + x, step as f64);
    let step = |step| Segment::new(on_step(step, 0.0), on_step(step, 1.0));
    let steps: Vec<_> = mine.clone().map(step).collect();
    let asked = mine.clone().map(|id| total - 1 - id);
    let points: Vec<_> = asked.clone().map(|step| Point::new(on_step(step, 0.5).x, -1.0)).collect();
    let hits = cgmgeo::search(&comm, &steps, &points, &Default::default())?;
    assert!(hits.segments.iter().copied().eq(asked.map(|step| step as i64)));

    // There is a cell over each step, one under it, and one in each gap.
    let map = cgmgeo::trapezoids(&comm, &steps, &Default::default())?;
    assert_eq!(sum(map.len()), 3 * total + 1);
    let mut over_a_step = map.iter().filter(|cell| cell.below >= 0);
    assert!(over_a_step.all(|cell| cell.left == 2.0 * cell.below as f64 && cell.above == -1));

    // One saw-toothed ring, of which no rank holds more than its own stretch.
    let vertex = |id: usize| {
        let height = if id == 0 || id == total - 1 { 0 } else { 1 + id % 2 };
        Point::new(id as f64, height as f64)
    };
    let mut saw = Polygons::new();
    if comm.rank() == 0 {
        saw.begin_feature();
    }
    saw.extend(mine.clone().map(vertex));
    let mesh = cgmgeo::triangulate(&comm, &saw, &Default::default())?;
    assert_eq!(sum(mesh.len()), total - 2);
    // A triangle's vertices may lie on any rank.
    let doubled_areas = mesh.corners(&comm, saw.vertices())?.into_iter().map(|[a, b, c]| {
        let doubled = (b.x - a.x) * (c.y - a.y) - (b.y - a.y) * (c.x - a.x);
        assert!(doubled > 0.0, "triangles are counter-clockwise");
        doubled as usize
    });
    assert_eq!(sum(doubled_areas.sum()), 2 * sum(mine.map(|id| vertex(id).y as usize).sum()));
    Ok(())
}
