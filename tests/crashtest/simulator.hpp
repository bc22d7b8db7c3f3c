#pragma once

#include <optional>
#include <string>
#include <vector>

#include "crashtest/workload.hpp"

namespace furrow::oracle {

/// A zone, or a whole conventional namespace. Open and Closed are both `active`: a power cut leaves
/// no trace of the difference, and the open limit here is the active limit.
struct Unit {
  enum class State : std::uint8_t { empty, active, full };

  State state = State::empty;
  unsigned pointer = 0;
  bool zrwa = false;
  bool finished_by_controller = false;
  char extension = unwritten;
  std::string blocks;

  bool operator==(const Unit&) const = default;
};

/// All that a host can see of it: "active wp=2 zrwa [ab.c....]".
std::string to_string(const Unit& unit);

/// What one command did to one unit.
struct Change {
  Operation operation;  ///< With the zone and the offset that it turned out to have
  Unit before;
  Unit after;

  bool is_write() const { return operation.verb <= Verb::deallocate; }
  unsigned end() const { return operation.offset + static_cast<unsigned>(operation.values.size()); }
  bool writes(unsigned block) const {
    return is_write() && block >= operation.offset && block < end();
  }
  char value(unsigned block) const { return operation.values.at(block - operation.offset); }
};

/// A drive whose power stays on, from ZNS 1.1 and TP 4076b.
class Simulator {
 public:
  explicit Simulator(const Shape& shape);

  /// Nothing if the drive must refuse it.
  std::optional<std::vector<Change>> execute(const Operation& operation);
  const std::vector<Unit>& units() const { return units_; }

 private:
  /// These return false for a refusal.
  bool apply(const Operation& operation, Unit& unit) const;
  bool write(const Operation& operation, Unit& unit) const;
  bool flush_zrwa(unsigned last, Unit& unit) const;

  Shape shape_;
  std::vector<Unit> units_;
};

bool within_limits(const Shape& shape, const std::vector<Unit>& units);
void make_full(Unit& unit);
void make_empty(Unit& unit);

}  // namespace furrow::oracle
