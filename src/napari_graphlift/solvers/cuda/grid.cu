// The geometry of a pixel grid, as in solvers/topology.py. A plane has depth 1.
// weights[direction * size + x] joins pixel x to x + stride(direction), and is 0 where that would leave the grid.

struct Place { int z, y, x; };

__device__ inline Place operator+(Place a, Place b) { return {a.z + b.z, a.y + b.y, a.x + b.x}; }
__device__ inline Place operator-(Place a, Place b) { return {a.z - b.z, a.y - b.y, a.x - b.x}; }
__device__ inline Place operator*(Place a, Place b) { return {a.z * b.z, a.y * b.y, a.x * b.x}; }
__device__ inline Place operator/(Place a, Place b) { return {a.z / b.z, a.y / b.y, a.x / b.x}; }
__device__ inline bool operator==(Place a, Place b) { return a.z == b.z && a.y == b.y && a.x == b.x; }

// A box of places from the origin, numbered in raster order. It holds fewer than 2^31.
struct Box {
    Place sides;

    __device__ index_t size() const { return (index_t)sides.z * sides.y * sides.x; }
    __device__ index_t index(Place at) const { return ((index_t)at.z * sides.y + at.y) * sides.x + at.x; }
    __device__ Place place(index_t index) const {
        const int row = (int)index / sides.x;
        return {row / sides.y, row % sides.y, (int)index % sides.x};
    }
    __device__ bool holds(Place at) const {
        return at.z >= 0 && at.y >= 0 && at.x >= 0 && at.z < sides.z && at.y < sides.y && at.x < sides.x;
    }
    // The blocks that cover it, when their corners lie `shift` before the multiples of their sides.
    __device__ Box in_blocks(Place block, Place shift = {0, 0, 0}) const {
        return {(sides + shift + block - Place{1, 1, 1}) / block};
    }
};

struct Grid : Box {
    int n_directions;  // 2 or 3 for faces; 4 or 13 with diagonals

    // The steps of `neighbourhood` count down from (1, 1, 1) in base 3.
    __device__ Place offset(int direction) const {
        const int axis = 3 - n_directions + direction;
        const int code = n_directions > 3 ? 13 - n_directions + direction : axis == 0 ? 4 : axis == 1 ? 10 : 12;
        return {1 - code / 9, 1 - code / 3 % 3, 1 - code % 3};
    }
    __device__ index_t stride(int direction) const { return index(offset(direction)); }
};

// One of a pixel's edges. Slot 2 d leads to its later neighbour in direction d, and slot 2 d + 1 to its earlier one.
struct Link {
    index_t edge, other;
    float weight;

    __device__ Link(const Grid& grid, const float* weights, index_t node, int slot) {
        const index_t stride = grid.stride(slot / 2);
        other = slot % 2 ? node - stride : node + stride;
        edge = slot / 2 * grid.size() + (slot % 2 ? other : node);
        weight = other >= 0 && other < grid.size() ? weights[edge] : 0.0f;
    }
};

// V(k, l). Potts jumps have n_columns = 0, and no table.
struct Jumps {
    const float* table;
    int n_columns;

    __device__ float operator()(int first, int second) const {
        return n_columns ? table[first * n_columns + second] : first != second;
    }
};
