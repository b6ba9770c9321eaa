// The dual of a grid's relaxation.
//
// Each edge gives a message to either end, and the two never add up to more than w V(k, l). A node's belief is
//     b_i = costs_i + the messages to it,
// so sum_i min_k b_ik is a lower bound. Under Potts jumps one vector q in [0, w] serves: the later end gets q, and the
// earlier -q. Other jumps keep both messages, that to the earlier end first.
//
// This file, scanlines.cu and decoding.cu are compiled for each `stored` type, with `number` to compute in, and for rows
// in chunks of LANES labels. Values are in `unit` steps to the smoothness. In 16 bits they are whole, so beliefs and
// messages never drift apart.

#define FOR_LANES _Pragma("unroll") for (int lane = 0; lane < LANES; ++lane)
#define HUGE_NUMBER ((number)1e9)

// A thread moves a chunk in whole 32-byte sectors, so lines of any direction use all that they fetch.
struct alignas(sizeof(stored) * LANES < 16 ? sizeof(stored) * LANES : 16) Packed { stored lanes[LANES]; };

struct Chunk {
    number lanes[LANES];

    __device__ number& operator[](int lane) { return lanes[lane]; }
};

// A row of chunks for each node or message.
struct Rows {
    stored* values;
    int n_chunks;

    __device__ stored* row(index_t index) const { return values + index * n_chunks * LANES; }

    __device__ Chunk load(index_t index, int chunk) const {
        const Packed packed = ((const Packed*)row(index))[chunk];
        Chunk out;
        FOR_LANES out[lane] = packed.lanes[lane];
        return out;
    }

    __device__ void store(index_t index, int chunk, Chunk given) const {
        Packed packed;
        FOR_LANES packed.lanes[lane] = (stored)given[lane];
        ((Packed*)row(index))[chunk] = packed;
    }
};

struct Messages : Rows {
    bool is_potts;

    __device__ index_t index(index_t edge, bool to_later) const { return is_potts ? edge : 2 * edge + to_later; }
    __device__ int sign(bool to_later) const { return is_potts && !to_later ? -1 : 1; }

    __device__ Chunk to(index_t edge, bool to_later, int chunk) const {
        Chunk out = load(index(edge, to_later), chunk);
        FOR_LANES out[lane] *= sign(to_later);
        return out;
    }

    __device__ number at(index_t edge, bool to_later, int label) const {
        return sign(to_later) * row(index(edge, to_later))[label];
    }
};

__device__ inline number lesser(number a, number b) { return a < b ? a : b; }

// Whole numbers round to the nearest; a weight rounds down, which keeps the bound valid.
__device__ inline number rounded(float value) { return (number)(sizeof(stored) == 2 ? value + 0.5f : value); }
__device__ inline number capacity(float weight, float unit) { return (number)(weight * unit); }

// A message starts from that of its block's edge, in proportion to its weight. Within a block, it lies midway between two.
extern "C" __global__ void inherit_messages(
    stored* messages, const float* weights, int depth, int height, int width, int n_directions, int n_chunks, int n_sides,
    float unit, stored* coarse_messages, const float* coarse_weights, int block_depth, int block_height, int block_width,
    float coarse_unit)
{
    const Grid fine = {{{depth, height, width}}, n_directions};
    const Box block = {{block_depth, block_height, block_width}};
    const Grid coarse = {fine.in_blocks(block.sides), n_directions};
    const Rows out = {messages, n_sides * n_chunks}, given = {coarse_messages, n_sides * n_chunks};
    FOR_EACH(edge, n_directions * fine.size()) {
        const int direction = (int)(edge / fine.size());
        const Place at = fine.place(edge % fine.size()), parent = at / block.sides;
        const bool is_inner = block.holds(at - parent * block.sides + fine.offset(direction));
        const Link after(coarse, coarse_weights, coarse.index(parent), 2 * direction);
        const Link before(coarse, coarse_weights, coarse.index(parent), 2 * direction + 1);
        const number most = capacity(weights[edge], unit);
        const float share = most / coarse_unit * (is_inner ? 0.5f : 1.0f);
        for (int chunk = 0; chunk < out.n_chunks; ++chunk) {
            float sum[LANES] = {};
            for (int side = 0; side < 1 + is_inner; ++side) {
                const float length = side ? before.weight : after.weight;
                if (length == 0.0f) continue;
                Chunk part = given.load(side ? before.edge : after.edge, chunk);
                FOR_LANES sum[lane] += part[lane] * (share / length);
            }
            Chunk message;
            FOR_LANES message[lane] = n_sides == 1 ? lesser(rounded(fmaxf(sum[lane], 0.0f)), most) : (number)sum[lane];
            out.store(edge, chunk, message);
        }
    }
}

// b_i from the costs and the messages. A dropped label costs its node's limit, and so does a spare lane.
// A neighbour that is not active keeps its label, so its jumps count in place of its message.
// Bit c % 32 of `live` is set where chunk c holds a label that is not dropped.
extern "C" __global__ void gather_beliefs(
    stored* beliefs, stored* messages, const float* weights, int depth, int height, int width, int n_directions,
    int n_chunks, int n_sides, float unit,
    const float* costs, const float* cheapest, const float* limits, int n_labels, float scale, int* live,
    const float* table, int n_columns, const int* labels, const unsigned char* active)
{
    const Grid grid = {{{depth, height, width}}, n_directions};
    const Messages sent = {{messages, n_chunks}, n_sides == 1};
    const Jumps jumps = {table, n_columns};
    FOR_EACH(node, grid.size()) {
        if (!active[node]) continue;
        const float least = cheapest[node], limit = limits[node];
        unsigned int alive = 0;
        for (int chunk = 0; chunk < n_chunks; ++chunk) {
            Chunk belief;
            FOR_LANES {
                const int label = chunk * LANES + lane;
                const float excess = label < n_labels ? (costs[node * n_labels + label] - least) * scale : limit;
                belief[lane] = rounded(fminf(excess, limit) * unit);
                alive |= (unsigned int)(excess < limit) << chunk % 32;
            }
            for (int slot = 0; slot < 2 * n_directions; ++slot) {
                const Link link(grid, weights, node, slot);
                if (link.weight == 0.0f) continue;
                if (active[link.other]) {
                    Chunk message = sent.to(link.edge, slot % 2, chunk);
                    FOR_LANES belief[lane] += message[lane];
                    continue;
                }
                const int beyond = labels[link.other];
                FOR_LANES {
                    const int label = chunk * LANES + lane;
                    belief[lane] += capacity(link.weight * (label < n_labels ? jumps(beyond, label) : 1.0f), unit);
                }
            }
            Rows{beliefs, n_chunks}.store(node, chunk, belief);
        }
        live[node] = (int)alive;
    }
}
