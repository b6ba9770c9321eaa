// Connected patches of pixels, by a union-find that all threads share. A parent never follows its child, and is only
// ever lowered, so the root is the patch's first pixel in whichever order the threads run.

#define FIXED_POINT 1048576.0  // steps to a unit of smoothness: sums of whole numbers do not depend on their order
#define DEAREST 1e6            // units that one pixel may add to its patch's price

__device__ inline int find_root(int* parents, int node) {
    for (int parent = __ldcg(parents + node); parent != node; parent = __ldcg(parents + node)) {
        const int grandparent = __ldcg(parents + parent);
        if (grandparent != parent) atomicMin(parents + node, grandparent);
        node = grandparent;
    }
    return node;
}

__device__ inline void unite(int* parents, int first, int second) {
    while ((first = find_root(parents, first)) != (second = find_root(parents, second))) {
        const int low = first < second ? first : second, high = first < second ? second : first;
        if (atomicCAS(parents + high, high, low) == high) return;
    }
}

// Whether what one end's move does to an edge's jump depends on the other end's move.
__device__ inline bool coupled(const Jumps& jumps, int old, int proposed, int was, int will) {
    return was != will && jumps(proposed, will) + jumps(old, was) != jumps(proposed, was) + jumps(old, will);
}

// A fusion move, as in solvers/cpu/trws_grid.py. First, the pixels whose moves are coupled form patches.
extern "C" __global__ void link_patches(
    const int* labels, const int* proposal, const float* weights, int depth, int height, int width, int n_directions,
    const float* table, int n_columns, int* parents)
{
    const Grid grid = {{{depth, height, width}}, n_directions};
    FOR_EACH(node, grid.size()) {
        const int old = labels[node], proposed = proposal[node];
        for (int slot = 1; old != proposed && slot < 2 * n_directions; slot += 2) {
            const Link link(grid, weights, node, slot);
            if (link.weight > 0.0f && coupled({table, n_columns}, old, proposed, labels[link.other], proposal[link.other]))
                unite(parents, (int)node, (int)link.other);
        }
    }
}

// Then each patch's root collects what the proposal would add to the energy there.
extern "C" __global__ void price_patches(
    const int* labels, const int* proposal, const float* weights, int depth, int height, int width, int n_directions,
    const float* table, int n_columns, const float* costs, int n_labels, float scale, int* parents, index_t* prices)
{
    const Grid grid = {{{depth, height, width}}, n_directions};
    const Jumps jumps = {table, n_columns};
    FOR_EACH(node, grid.size()) {
        const int old = labels[node], proposed = proposal[node];
        if (old == proposed) continue;
        double more = ((double)costs[node * n_labels + proposed] - costs[node * n_labels + old]) * scale;
        for (int slot = 0; slot < 2 * n_directions; ++slot) {
            const Link link(grid, weights, node, slot);
            if (link.weight == 0.0f) continue;
            const int was = labels[link.other], will = proposal[link.other];
            if (!coupled(jumps, old, proposed, was, will)) more += link.weight * (jumps(proposed, was) - jumps(old, was));
            else if (slot % 2) more += link.weight * (jumps(proposed, will) - jumps(old, was));
        }
        const index_t steps = (index_t)(fmin(fmax(more, -DEAREST), DEAREST) * FIXED_POINT);
        atomicAdd((unsigned long long*)prices + find_root(parents, (int)node), (unsigned long long)steps);
    }
}

// Last, the patches that lower it are taken.
extern "C" __global__ void take_patches(int* labels, const int* proposal, index_t n_nodes, int* parents, const index_t* prices)
{
    FOR_EACH(node, n_nodes) {
        if (labels[node] != proposal[node] && prices[find_root(parents, (int)node)] < 0) labels[node] = proposal[node];
    }
}

// Joins neighbours of one label.
extern "C" __global__ void link_regions(
    const int* labels, const float* weights, int depth, int height, int width, int n_directions, int* parents)
{
    const Grid grid = {{{depth, height, width}}, n_directions};
    FOR_EACH(node, grid.size()) {
        for (int slot = 1; slot < 2 * n_directions; slot += 2) {
            const Link link(grid, weights, node, slot);
            if (link.weight > 0.0f && labels[link.other] == labels[node]) unite(parents, (int)node, (int)link.other);
        }
    }
}

extern "C" __global__ void find_roots(int* parents, index_t n_nodes, int* roots)
{
    FOR_EACH(node, n_nodes) roots[node] = find_root(parents, (int)node);
}
