// CGAL's constrained Delaunay triangulation of one simple ring, with exact predicates.
//
//     cgal_triangulation RING OUTPUT

#include <CGAL/Constrained_Delaunay_triangulation_2.h>
#include <CGAL/Spatial_sort_traits_adapter_2.h>
#include <CGAL/Triangulation_face_base_with_info_2.h>
#include <CGAL/Triangulation_vertex_base_with_info_2.h>
#include <CGAL/property_map.h>

#include <numeric>

#include "common.hpp"

struct Mark {
    bool outside = false;
};
using Vertex = CGAL::Triangulation_vertex_base_with_info_2<std::uint32_t, Kernel>;
using Face = CGAL::Constrained_triangulation_face_base_2<
    Kernel, CGAL::Triangulation_face_base_with_info_2<Mark, Kernel>>;
using Mesh = CGAL::Constrained_Delaunay_triangulation_2<
    Kernel, CGAL::Triangulation_data_structure_2<Vertex, Face>,
    CGAL::No_constraint_intersection_tag>;

int main(int argc, char** argv) {
    if (argc != 3) return 2;
    auto ring = read_npy(argv[1]).points;
    std::vector<std::size_t> order(ring.size());
    std::iota(order.begin(), order.end(), 0);
    using ByIndex = CGAL::Spatial_sort_traits_adapter_2<Kernel, CGAL::Pointer_property_map<Point>::type>;
    CGAL::spatial_sort(order.begin(), order.end(), ByIndex(CGAL::make_property_map(ring)));

    // Never destroyed: taking the mesh apart would only add to the time.
    Mesh& mesh = *new Mesh;
    std::vector<Mesh::Vertex_handle> vertices(ring.size());
    Mesh::Face_handle hint;
    for (const auto id : order) {
        vertices[id] = mesh.insert(ring[id], hint);
        vertices[id]->info() = id;
        hint = vertices[id]->face();
    }
    for (std::size_t id = 0; id < ring.size(); ++id) {
        const auto from = vertices[id], to = vertices[(id + 1) % ring.size()];
        if (from != to) mesh.insert_constraint(from, to);
    }

    std::vector<Mesh::Face_handle> flood{mesh.infinite_face()};
    while (!flood.empty()) {
        const auto face = flood.back();
        flood.pop_back();
        face->info().outside = true;
        for (int side = 0; side < 3; ++side)
            if (!face->is_constrained(side) && !face->neighbor(side)->info().outside)
                flood.push_back(face->neighbor(side));
    }
    std::vector<std::array<std::int64_t, 3>> triangles;
    triangles.reserve(ring.size());
    for (const auto face : mesh.all_face_handles())
        if (!face->info().outside)
            triangles.push_back(
                {face->vertex(0)->info(), face->vertex(1)->info(), face->vertex(2)->info()});
    write_npy(argv[2], triangles);
}
