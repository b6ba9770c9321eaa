// What CUDA gives a kernel, for the host. Threads run one after the other.
#include <cmath>
#include <cstdint>
#include <cstring>
#define __global__
#define __device__
#define UNWATCHED __attribute__((no_sanitize_thread))

struct Index { unsigned int x; };
static thread_local Index threadIdx, blockIdx, blockDim, gridDim;

// With -fsanitize=thread the compiler reports each load and store to the hooks below, which stand in for its library.
// They count the bytes of a launch's arrays. Given shadows, they also find two threads that use one byte, where one writes.
struct Array { uintptr_t begin, end; uint32_t* shadow; };
struct Watch { Array* arrays; long long count, bytes, races; };
static thread_local Watch* watch;
enum : uint32_t { WRITTEN = 1u << 31, MANY = WRITTEN - 1, ATOMIC = MANY - 1 };

UNWATCHED static inline void touch(const void* pointer, long size, bool writes, bool is_atomic = false) {
    const uintptr_t at = (uintptr_t)pointer;
    for (long long index = 0; watch && index < watch->count; ++index) {
        const Array& array = watch->arrays[index];
        if (at < array.begin || at >= array.end) continue;
        watch->bytes += size;
        const uint32_t thread = is_atomic ? ATOMIC : 1 + blockIdx.x * blockDim.x + threadIdx.x;
        for (uintptr_t byte = at; array.shadow && byte < at + size && byte < array.end; ++byte) {
            uint32_t& seen = array.shadow[byte - array.begin];
            const bool by_another = seen && (seen & ~WRITTEN) != thread;
            watch->races += by_another && (writes || (seen & WRITTEN));
            seen = (by_another ? MANY : thread) | (seen & WRITTEN) | (writes ? WRITTEN : 0u);
        }
        return;
    }
}

#define HOOKS(size) \
    extern "C" UNWATCHED void __tsan_read##size(void* at) { touch(at, size, false); } \
    extern "C" UNWATCHED void __tsan_write##size(void* at) { touch(at, size, true); }
HOOKS(1) HOOKS(2) HOOKS(4) HOOKS(8) HOOKS(16)
extern "C" UNWATCHED void __tsan_read_range(void* at, long size) { touch(at, size, false); }
extern "C" UNWATCHED void __tsan_write_range(void* at, long size) { touch(at, size, true); }
extern "C" UNWATCHED void __tsan_func_entry(void*) {}
extern "C" UNWATCHED void __tsan_func_exit(void*) {}
extern "C" UNWATCHED void __tsan_init() {}

static inline int __popc(unsigned int bits) { return __builtin_popcount(bits); }
static inline int __float_as_int(float value) { int bits; std::memcpy(&bits, &value, 4); return bits; }
UNWATCHED static inline int __ldcg(const int* at) { touch(at, 4, false, true); return *at; }

template <class T> UNWATCHED static inline T exchange(T* at, T value) {
    touch(at, sizeof(T), false, true);
    touch(at, sizeof(T), true, true);
    const T old = *at;
    *at = value;
    return old;
}
template <class T> UNWATCHED static inline T atomicAdd(T* at, T part) { return exchange(at, *at + part); }
UNWATCHED static inline int atomicMin(int* at, int value) { return exchange(at, value < *at ? value : *at); }
UNWATCHED static inline int atomicCAS(int* at, int expected, int value) { return exchange(at, *at == expected ? value : *at); }

// Backwards, so that a kernel that leans on the order of its threads goes wrong.
#define RUN_THREADS(call) watch = given; gridDim.x = blocks; blockDim.x = block; \
    for (blockIdx.x = blocks; blockIdx.x--;) for (threadIdx.x = block; threadIdx.x--;) call; \
    watch = nullptr;
