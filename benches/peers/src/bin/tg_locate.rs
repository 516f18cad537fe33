//! Point location with tg's y-stripes, its fastest index for points.

use tg_geom_sys::{tg_geom_intersects_xy, tg_index_TG_YSTRIPES, tg_poly_new, tg_ring_new_ix};

fn main() {
    let prepare = |rings: peers::map::Rings| {
        // SAFETY: a `tg_point` is two doubles, and tg copies them.
        let index = |ring: &Vec<[f64; 2]>| unsafe {
            tg_ring_new_ix(ring.as_ptr().cast(), ring.len() as i32, tg_index_TG_YSTRIPES)
                .cast_const()
        };
        let rings: Vec<_> = rings.iter().map(index).collect();
        // SAFETY: the rings are never freed.
        unsafe { tg_poly_new(rings[0], rings[1..].as_ptr(), rings.len() as i32 - 1) }
    };
    // SAFETY: tg lets a polygon be cast to a geometry.
    peers::map::locate(prepare, |polygon, [x, y]| unsafe {
        tg_geom_intersects_xy(polygon.cast(), x, y)
    });
}
