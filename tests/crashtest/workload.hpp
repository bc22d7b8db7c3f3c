#pragma once

// A small workload for the crash test, as plain data. A block's value is one character.

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

namespace furrow::oracle {

constexpr unsigned block_bytes = 512;
constexpr unsigned zone_blocks = 8;
constexpr char unwritten = '.';  ///< Also the extension of a zone that has none
constexpr char zeros = '0';

enum class Verb : std::uint8_t {
  write,
  append,
  write_zeroes,
  deallocate,
  read,
  flush,
  open,
  close,
  finish,
  reset,
  extend,
  flush_zrwa,
};

struct Operation {
  Verb verb = Verb::read;
  unsigned zone = 0;
  unsigned offset = 0;  ///< In the zone: the first block, or the last one of a ZRWA flush
  std::string values;   ///< What each block gets, or the extension
  bool fua = false;
  bool zrwa = false;
  bool select_all = false;
};

/// What the host does from one wait to the next, in the order of the members.
struct Batch {
  std::optional<bool> write_cache;
  std::string output;
  std::vector<Operation> operations;  ///< In flight together
};

/// A conventional namespace is one "zone" of `capacity` blocks.
struct Shape {
  bool conventional = false;
  bool power_loss_protection = false;
  unsigned zones = 1;
  unsigned capacity = zone_blocks;
  unsigned max_active = 1;
  unsigned zrwa_count = 1;
  unsigned zrwa_size = 1;
  unsigned granularity = 1;
};

struct Liberties {
  bool lose = false;
  bool tear = false;
  bool reorder = false;
  bool undo = false;
  bool finish = false;
};

struct Workload {
  Shape shape;
  Liberties allow;
  std::vector<Batch> setup;
  std::vector<Batch> batches;
  std::string last_output;
};

/// As the flags of `furrow create`.
std::string to_string(const Shape& shape);
/// As `--allow` takes them.
std::string to_string(const Liberties& allow);
std::string to_string(const Operation& operation);
std::string to_string(const Workload& workload);

}  // namespace furrow::oracle
