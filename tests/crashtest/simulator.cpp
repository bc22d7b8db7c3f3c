#include "crashtest/simulator.hpp"

namespace furrow::oracle {

using State = Unit::State;

std::string to_string(const Unit& unit) {
  std::string text = "full";
  if (unit.state != State::full) {
    text = (unit.state == State::empty ? "empty wp=" : "active wp=") + std::to_string(unit.pointer);
  }
  if (unit.zrwa) text += " zrwa";
  if (unit.finished_by_controller) text += " zfc";
  if (unit.extension != unwritten) text += std::string(" extension=") + unit.extension;
  return text + " [" + unit.blocks + "]";
}

bool within_limits(const Shape& shape, const std::vector<Unit>& units) {
  unsigned active = 0;
  unsigned zrwas = 0;
  for (const Unit& unit : units) {
    active += unit.state == State::active ? 1 : 0;
    zrwas += unit.zrwa ? 1 : 0;
  }
  return active <= shape.max_active && zrwas <= shape.zrwa_count;
}

void make_full(Unit& unit) {
  unit.state = State::full;
  unit.pointer = static_cast<unsigned>(unit.blocks.size());
  unit.zrwa = false;
}

void make_empty(Unit& unit) { unit = {.blocks = std::string(unit.blocks.size(), unwritten)}; }

Simulator::Simulator(const Shape& shape)
    : shape_(shape), units_(shape.zones, {.blocks = std::string(shape.capacity, unwritten)}) {}

std::optional<std::vector<Change>> Simulator::execute(const Operation& operation) {
  std::vector<Unit> units = units_;
  std::vector<Change> changes;
  for (unsigned zone = 0; zone < shape_.zones; ++zone) {
    Unit& unit = units[zone];
    const bool selected =
        unit.state == State::active || (unit.state == State::full && operation.verb == Verb::reset);
    if (operation.select_all ? !selected : zone != operation.zone) continue;

    Change change{operation, unit, {}};
    change.operation.zone = zone;
    if (operation.verb == Verb::append) change.operation.offset = unit.pointer;
    if (!apply(change.operation, unit)) return std::nullopt;
    change.after = unit;
    // Writing the same data again is a change, which may be the only one of the two that is kept.
    const bool stores_data = change.is_write() && operation.verb != Verb::deallocate;
    if (stores_data || change.after != change.before) changes.push_back(change);

    // A write that fills an Empty zone opens it on the way.
    if (change.is_write() && !shape_.conventional) {
      std::vector<Unit> midway = units;
      midway[zone].state = State::active;
      if (!within_limits(shape_, midway)) return std::nullopt;
    }
  }
  if (!within_limits(shape_, units)) return std::nullopt;
  units_ = units;
  return changes;
}

bool Simulator::apply(const Operation& operation, Unit& unit) const {
  switch (operation.verb) {
    case Verb::append: return !unit.zrwa && write(operation, unit);
    case Verb::write:
    case Verb::write_zeroes:
    case Verb::deallocate: return write(operation, unit);
    case Verb::read:
    case Verb::flush: return true;
    case Verb::close: return unit.state == State::active;
    case Verb::finish: make_full(unit); return true;
    case Verb::reset: make_empty(unit); return true;
    case Verb::flush_zrwa: return flush_zrwa(operation.offset, unit);
    case Verb::open:
    case Verb::extend: break;
  }
  if (unit.state != State::empty) {
    return operation.verb == Verb::open && unit.state == State::active &&
           (unit.zrwa || !operation.zrwa);
  }
  unit.state = State::active;
  unit.zrwa = operation.zrwa;
  if (operation.verb == Verb::extend) unit.extension = operation.values.at(0);
  return true;
}

bool Simulator::write(const Operation& operation, Unit& unit) const {
  const unsigned first = operation.offset;
  const unsigned end = first + static_cast<unsigned>(operation.values.size());
  if (end > shape_.capacity || unit.state == State::full) return false;
  if (unit.zrwa) {
    if (first < unit.pointer || first >= unit.pointer + 2 * shape_.zrwa_size) return false;
    while (unit.pointer + shape_.zrwa_size < end) unit.pointer += shape_.granularity;
  } else if (!shape_.conventional) {
    if (first != unit.pointer) return false;
    unit.pointer = end;
    unit.state = end == shape_.capacity ? State::full : State::active;
  }
  unit.blocks.replace(first, operation.values.size(), operation.values);
  return true;
}

bool Simulator::flush_zrwa(unsigned last, Unit& unit) const {
  const unsigned end = last + 1;
  if (!unit.zrwa || end <= unit.pointer || end > unit.pointer + shape_.zrwa_size ||
      end > shape_.capacity || end % shape_.granularity != 0) {
    return false;
  }
  unit.pointer = end;
  if (end == shape_.capacity) make_full(unit);
  return true;
}

}  // namespace furrow::oracle
