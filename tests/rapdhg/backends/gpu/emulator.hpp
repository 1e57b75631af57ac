// Enough of CUDA to run one-dimensional kernels on a CPU.
//
// Each thread of a block is a fiber. A warp runs until it is finished or waits at a barrier, and
// only then does the next begin, in an order that alternates: a missing barrier gives a wrong answer.
#include <math.h>
#include <setjmp.h>
#include <string.h>
#include <ucontext.h>

#include <functional>
#include <string>
#include <type_traits>
#include <utility>

#define __global__
#define __device__
#define __shared__ static

static struct { unsigned x; } threadIdx, blockIdx, gridDim;

namespace emulator {

enum class State { running, shuffling, at_barrier, finished };
constexpr int most_threads = 256, lanes = 32;

struct Thread {
    jmp_buf resume;
    State state;
    double offered, received;
    int distance;
    bool exists;
    alignas(16) char stack[1 << 15];
};

static Thread threads[most_threads];
static jmp_buf scheduler;
static std::function<void()> kernel;

static void pause(State state) {
    Thread &self = threads[threadIdx.x];
    self.state = state;
    if (!_setjmp(self.resume)) _longjmp(scheduler, 1);
}

static void serve() {
    for (;;) {
        kernel();
        pause(State::finished);
    }
}

// A context is made only once: to switch with it would cost a system call each time.
__attribute__((noinline)) static void run(int number) {
    Thread &thread = threads[threadIdx.x = number];
    if (_setjmp(scheduler)) return;
    if (thread.exists) _longjmp(thread.resume, 1);
    thread.exists = true;
    static ucontext_t context;
    getcontext(&context);
    context.uc_stack.ss_sp = thread.stack;
    context.uc_stack.ss_size = sizeof thread.stack;
    makecontext(&context, serve, 0);
    setcontext(&context);
}

static int count(int first, int length, State state) {
    int total = 0;
    for (int t = first; t < first + length; ++t) total += threads[t].state == state;
    return total;
}

static const char *run_warp(int first) {
    for (;;) {
        for (int t = first; t < first + lanes; ++t)
            if (threads[t].state == State::running) run(t);
        const int shuffling = count(first, lanes, State::shuffling);
        if (shuffling == 0) return nullptr;
        if (shuffling < lanes) return "a shuffle with absent lanes";
        for (int t = first; t < first + lanes; ++t) {
            const int source = t + threads[t].distance;
            threads[t].received = threads[source < first + lanes ? source : t].offered;
            threads[t].state = State::running;
        }
    }
}

static const char *run_block(int size, bool backward) {
    for (;;) {
        for (int t = 0; t < size; ++t) threads[t].state = State::running;
        for (int first = 0; first < size; first += lanes)
            if (auto fault = run_warp(backward ? size - lanes - first : first)) return fault;
        if (count(0, size, State::finished) == size) return nullptr;
        if (count(0, size, State::at_barrier) < size) return "a barrier that not all threads reach";
    }
}

// As NumPy spells it, with a star for a pointer: "*f8", "i4". A pointer to void is a star alone.
template <class T> std::string type_code() {
    using Value = std::remove_pointer_t<T>;
    if constexpr (std::is_void_v<Value>)
        return "* ";
    else
        return std::string(std::is_pointer_v<T> ? "*" : "") +
               (std::is_floating_point_v<Value> ? "f" : "i") + std::to_string(sizeof(Value)) + " ";
}

template <class T> T from_word(long long word) {
    T value;
    memcpy(&value, &word, sizeof value);
    return value;
}

template <class... T> const char *signature(void (*)(T...)) {
    static const std::string codes = (type_code<T>() + ...);
    return codes.c_str();
}

template <class... T, size_t... I>
void call(void (*function)(T...), long long *words, std::index_sequence<I...>) {
    function(from_word<T>(words[I])...);
}

// Each argument, an address or a number, comes as the bits of one word.
template <class... T>
const char *launch(void (*function)(T...), int blocks, int size, long long *words) {
    static bool backward;
    if (size > most_threads || size % lanes) return "a block must be at most 8 whole warps";
    kernel = [=] { call(function, words, std::index_sequence_for<T...>{}); };
    gridDim.x = blocks;
    backward = !backward;
    for (int block = 0; block < blocks; ++block) {
        blockIdx.x = backward ? blocks - 1 - block : block;
        if (auto fault = run_block(size, backward)) {
            for (Thread &thread : threads) thread.exists = false;
            return fault;
        }
    }
    return nullptr;
}

}  // namespace emulator

static void __syncthreads() { emulator::pause(emulator::State::at_barrier); }

static double __shfl_down_sync(unsigned, double value, int distance) {
    emulator::Thread &self = emulator::threads[threadIdx.x];
    self.offered = value;
    self.distance = distance;
    emulator::pause(emulator::State::shuffling);
    return self.received;
}

#define EXPORT(name)                                                                  \
    extern "C" const char *signature_##name() { return emulator::signature(name); }   \
    extern "C" const char *launch_##name(int blocks, int size, long long *words) {    \
        return emulator::launch(name, blocks, size, words);                           \
    }
