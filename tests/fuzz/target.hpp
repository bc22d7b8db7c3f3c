#pragma once

// What each fuzz target defines, and entry.cpp hands to libFuzzer.

#include <vector>

#include "base/bytes.hpp"

namespace furrow::fuzz {

/// Valid inputs to start from.
std::vector<Buffer> seeds();
/// Ends the process if the input shows a bug.
void try_input(Bytes input);

/// Takes a value off the front of `input`. What is missing of it is zeros.
template <Plain T>
T take(Bytes& input) {
  T value;
  zero_bytes(mutable_bytes_of(value));
  input = input.subspan(copy_bytes(input, mutable_bytes_of(value)));
  return value;
}

}  // namespace furrow::fuzz
