// A plane sweep with a std::set on CGAL's exact predicates, far faster than its arrangements.
//
//     cgal_sweep search SEGMENTS POINTS OUTPUT
//     cgal_sweep trapezoids SEGMENTS OUTPUT
//
// Segments may share ends and be vertical, but must not meet otherwise, and no ray may hit an
// endpoint. The benchmark's inputs are like that, and it compares every row.

#include <algorithm>
#include <limits>
#include <set>

#include "common.hpp"

namespace {

constexpr double infinity = std::numeric_limits<double>::infinity();

// The coordinates are in the tree's nodes, which saves a cache miss on every comparison.
struct Active {
    Point left, right;
    int id;
    mutable std::uint32_t cell_below;
};

struct Below {
    using is_transparent = void;

    bool operator()(const Active& s, const Point& p) const {
        return CGAL::left_turn(s.left, s.right, p);
    }
    bool operator()(const Active& s, const Active& t) const {
        if (s.left == t.left) return (*this)(s, t.right);
        return s.left < t.left ? (*this)(s, t.left) : CGAL::right_turn(t.left, t.right, s.left);
    }
};

using Status = std::set<Active, Below>;

struct Event {
    Point point;
    int id;
    bool starts;

    bool operator<(const Event& other) const {
        if (point.x() != other.point.x()) return point.x() < other.point.x();
        return point.y() != other.point.y() ? point.y() < other.point.y() : starts < other.starts;
    }
};

class Sweep {
  public:
    Status status;

    explicit Sweep(const char* path) : segments(read_segments(path)), places(segments.size()) {
        events.reserve(2 * segments.size());
        for (int id = 0; id < int(segments.size()); ++id) {
            auto& [a, b] = segments[id];
            if (a == b) continue;
            if (b < a) std::swap(a, b);
            events.push_back({a, id, true});
            events.push_back({b, id, false});
        }
        std::sort(events.begin(), events.end());
        next = events.begin();
    }

    std::size_t size() const { return segments.size(); }
    bool done() const { return next == events.end(); }
    const Point& point() const { return next->point; }

    // Passes the next endpoint, calling `leave` on each segment that ends there.
    // Returns the range of those that start there, which ends at the segment above the point.
    template <class Leave>
    std::pair<Status::iterator, Status::iterator> advance(Leave leave) {
        const Point here = point();
        auto above = next->starts ? status.lower_bound(here) : status.end();
        for (; !done() && !next->starts && point() == here; ++next) {
            leave(*places[next->id]);
            above = status.erase(places[next->id]);
        }
        auto lowest = above;
        for (; !done() && point() == here; ++next) {
            const Active entering{here, segments[next->id].b, next->id, 0};
            const bool is_lowest = lowest == above || Below()(entering, *lowest);
            places[next->id] = status.insert(is_lowest ? lowest : above, entering);
            if (is_lowest) lowest = places[next->id];
        }
        return {lowest, above};
    }

  private:
    std::vector<Segment> segments;
    std::vector<Status::iterator> places;
    std::vector<Event> events;
    std::vector<Event>::const_iterator next;
};

void search(const char* segments, const char* points, const char* output) {
    Sweep sweep(segments);
    std::vector<Event> queries;
    {
        const auto table = read_npy(points);
        queries.reserve(table.points.size());
        for (const Point& point : table.points) queries.push_back({point, int(queries.size()), false});
    }
    std::sort(queries.begin(), queries.end());
    std::vector<std::array<std::int64_t, 1>> answers(queries.size());
    for (const Event& query : queries) {
        while (!sweep.done() && sweep.point() < query.point) sweep.advance([](const Active&) {});
        const auto above = sweep.status.lower_bound(query.point);
        answers[query.id] = {above == sweep.status.end() ? -1 : above->id};
    }
    write_npy(output, answers);
}

void trapezoids(const char* segments, const char* output) {
    enum { below, above, left, right };
    Sweep sweep(segments);
    std::vector<std::array<double, 4>> cells{{-1, -1, -infinity, infinity}};
    cells.reserve(3 * sweep.size() + 1);
    std::uint32_t top_cell = 0;
    while (!sweep.done()) {
        const double x = sweep.point().x();
        double floor = -1;
        const auto close = [&](std::uint32_t cell) { cells[cell][right] = x; };
        const auto [first, last] = sweep.advance([&](const Active& s) { close(s.cell_below); });
        if (first != sweep.status.begin()) floor = std::prev(first)->id;
        const auto open = [&](int ceiling) {
            cells.push_back({floor, double(ceiling), x, infinity});
            floor = ceiling;
            return std::uint32_t(cells.size() - 1);
        };
        for (auto s = first; s != last; ++s) s->cell_below = open(s->id);
        const bool unbounded = last == sweep.status.end();
        std::uint32_t& uppermost = unbounded ? top_cell : last->cell_below;
        close(uppermost);
        uppermost = open(unbounded ? -1 : last->id);
    }
    // Ordering points by x and then y leaves cells of no width between those that share an x.
    std::erase_if(cells, [](const auto& cell) { return cell[left] == cell[right]; });
    write_npy(output, cells);
}

}  // namespace

int main(int argc, char** argv) {
    const std::string job = argc > 1 ? argv[1] : "";
    if (job == "search" && argc == 5)
        search(argv[2], argv[3], argv[4]);
    else if (job == "trapezoids" && argc == 4)
        trapezoids(argv[2], argv[3]);
    else
        return 2;
}
