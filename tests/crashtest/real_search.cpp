#include "crashtest/real_search.hpp"

#include <array>
#include <ostream>
#include <stdexcept>

#include "crashtest/oracle.hpp"
#include "crashtest/simulator.hpp"

namespace furrow::oracle {
namespace {

/// Far quicker than a vector without the optimiser.
using Bytes = std::string;

std::span<std::byte> as_buffer(Bytes& bytes) { return std::as_writable_bytes(std::span(bytes)); }

Bytes encode(const std::string& values, std::size_t bytes_each) {
  Bytes bytes;
  for (const char value : values) bytes.append(bytes_each, value == zeros ? '\0' : value);
  return bytes;
}

/// '?' for what no command has written.
char decode(std::span<const std::byte> buffer) {
  const std::string_view bytes(reinterpret_cast<const char*>(buffer.data()), buffer.size());
  const char value = bytes.at(0) == '\0' ? zeros : bytes[0];
  return bytes == encode({value}, bytes.size()) ? value : '?';
}

void set_feature(Drive& drive, std::uint32_t nsid, std::uint32_t feature, std::uint32_t value) {
  const Command command{.opcode = 0x09, .nsid = nsid, .cdw10 = feature, .cdw11 = value};
  Result<>{drive.execute(Queue::admin, command).status, "Set Features"}.check();
}

struct Request {
  Command command;
  Bytes data;
};

/// Raw commands, since the library has no asynchronous call for most of them.
Request request_for(const Drive& drive, const Operation& operation) {
  const std::uint32_t lba = operation.zone * zone_blocks + operation.offset;
  const auto count = static_cast<std::uint32_t>(operation.values.size());
  const auto transfer = [&](std::uint8_t opcode, std::uint32_t blocks) {
    return Command{
        .opcode = opcode, .cdw10 = lba, .cdw12 = (blocks - 1) | (operation.fua ? 1U << 30 : 0)};
  };
  const auto send = [&](std::uint32_t action) {
    action |= (operation.select_all ? 1U << 8 : 0) | (operation.zrwa ? 1U << 9 : 0);
    return Command{.opcode = 0x79, .cdw10 = lba, .cdw13 = action};
  };
  switch (operation.verb) {
    case Verb::write: return {transfer(0x01, count), encode(operation.values, block_bytes)};
    case Verb::append: return {transfer(0x7d, count), encode(operation.values, block_bytes)};
    case Verb::write_zeroes: return {transfer(0x08, count), {}};
    case Verb::read: return {transfer(0x02, 1), Bytes(block_bytes, '\0')};
    case Verb::flush: return {{.opcode = 0x00}, {}};
    case Verb::close: return {send(0x01), {}};
    case Verb::finish: return {send(0x02), {}};
    case Verb::open: return {send(0x03), {}};
    case Verb::reset: return {send(0x04), {}};
    case Verb::extend:
      return {send(0x10), encode(operation.values, drive.geometry().extension_bytes)};
    case Verb::flush_zrwa: return {send(0x11), {}};
    case Verb::deallocate: break;
  }
  Bytes range(16, '\0');
  range[4] = static_cast<char>(count);
  range[8] = static_cast<char>(lba);
  return {{.opcode = 0x09, .cdw11 = 1U << 2}, range};
}

void run_batch(Drive& drive, Simulator& simulator, const Batch& batch, std::ostream* output) {
  if (batch.write_cache) set_feature(drive, 0, 0x06, *batch.write_cache ? 1 : 0);
  if (output) *output << batch.output;

  std::vector<Request> requests;
  std::vector<bool> accepted;
  for (const Operation& operation : batch.operations) {
    requests.push_back(request_for(drive, operation));
    accepted.push_back(simulator.execute(operation).has_value());
  }
  for (std::size_t tag = 0; tag < requests.size(); ++tag) {
    requests[tag].command.nsid = drive.nsid();
    drive.submit(tag, Queue::io, requests[tag].command, as_buffer(requests[tag].data));
  }
  std::string disputed;
  while (drive.outstanding() > 0) {
    const Completion done = drive.wait();
    if (done.ok() == accepted.at(done.tag)) continue;
    disputed += "; " + to_string(batch.operations[done.tag]) + " got " + to_string(done.status);
  }
  if (!disputed.empty())
    throw std::runtime_error("the drive differs from the simulator" + disputed);
}

Unit unit_of(const Zone& zone) {
  Unit unit;
  if (zone.state == ZoneState::closed) {
    unit.state = Unit::State::active;
  } else if (zone.state == ZoneState::full) {
    unit.state = Unit::State::full;
  } else if (zone.state != ZoneState::empty) {
    throw std::runtime_error("a zone is " + to_string(zone.state) + " after a power-on");
  }
  unit.pointer = static_cast<unsigned>(zone.write_pointer - zone.start);
  unit.zrwa = zone.has_zrwa;
  unit.finished_by_controller = zone.finished_by_controller;
  if (!zone.extension.empty()) unit.extension = decode(zone.extension);
  return unit;
}

std::vector<Unit> read_units(Drive& drive, const Shape& shape) {
  std::vector<Unit> units(shape.zones);
  if (!shape.conventional) {
    for (const Zone& zone : drive.zones().check()) units.at(zone.index) = unit_of(zone);
  }
  // DULBE tells unwritten blocks from zeros.
  set_feature(drive, drive.nsid(), 0x05, 1U << 16);
  std::array<std::byte, block_bytes> block{};
  for (unsigned zone = 0; zone < shape.zones; ++zone) {
    for (unsigned offset = 0; offset < shape.capacity; ++offset) {
      const Result<> read = drive.read(zone * zone_blocks + offset, block);
      if (read.status != Status::unwritten_block) read.check();
      units[zone].blocks += read.ok() ? decode(block) : unwritten;
    }
  }
  return units;
}

}  // namespace

Searched search(const Workload& workload) {
  Searched searched;
  Simulator simulator(workload.shape);
  CrashTest test;
  test.settings = to_string(workload.shape);
  test.allow = to_string(workload.allow);
  test.time_limit = std::chrono::hours(1);
  test.setup = [&](Drive& drive) {
    for (const Batch& batch : workload.setup) run_batch(drive, simulator, batch, nullptr);
  };
  test.workload = [&](Drive& drive, std::ostream& output) {
    for (const Batch& batch : workload.batches) run_batch(drive, simulator, batch, &output);
    output << workload.last_output;
  };
  test.check = [&](Drive& drive, std::string_view acknowledged) {
    searched.outcomes.push_back(outcome(read_units(drive, workload.shape), acknowledged));
    return std::string();
  };
  searched.report = run_crash_test(test);
  return searched;
}

}  // namespace furrow::oracle
