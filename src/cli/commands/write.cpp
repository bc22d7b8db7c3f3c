// write and append.

#include <fmt/core.h>

#include "cli/commands/commands.hpp"
#include "cli/io/output.hpp"
#include "cli/shared/blocks.hpp"
#include "cli/shared/input.hpp"
#include "cli/shared/target.hpp"

namespace furrow::cli {
namespace {

/// Sends all of an input, in as many commands as the drive's limits demand.
class Writer {
 public:
  Writer(bool append, const Arguments& arguments)
      : append_(append), arguments_(arguments), input_(arguments) {}

  void send(host::Client& client) {
    const host::Geometry& geometry = client.geometry();
    const nvme::Lba first = first_lba(client);
    const std::size_t stride = block_stride(geometry);
    Buffer buffer(stride *
                  (append_ ? geometry.max_append_blocks() : geometry.max_transfer_blocks()));
    while (const std::uint64_t count = fill(buffer, geometry)) {
      const nvme::Lba lba = append_ ? first : first + blocks_;
      if (geometry.zoned && lba / geometry.zone_size != first / geometry.zone_size) {
        throw Error(fmt::format("the data is longer than zone {}, which took the first {}",
                                geometry.zone_of(first), count_of(blocks_, "block")));
      }
      record(send_one(client, lba, Bytes(buffer).first(count * stride)), count);
    }
    if (blocks_ == 0) throw UsageError("the data is empty, so nothing was written");
    padding_ = blocks_ * geometry.block_bytes - bytes_;
  }

  void report() const {
    std::vector<Json> extents;
    std::string places;
    for (const auto& [lba, blocks] : extents_) {
      extents.push_back(Json::object({{"lba", lba}, {"blocks", blocks}}));
      places +=
          fmt::format("{}{} at LBA {}", places.empty() ? "" : ", ", count_of(blocks, "block"), lba);
    }
    const std::string padded =
        padding_ == 0 ? "" : fmt::format(", padded with {}", count_of(padding_, "zero byte"));
    print_result(arguments_.json(),
                 Json::object({{"lba", extents_.front().first},
                               {"blocks", blocks_},
                               {"bytes", bytes_},
                               {"padding", padding_},
                               {"extents", Json::array(extents)}}),
                 fmt::format("{} {}{}.", append_ ? "Appended" : "Wrote", places, padded));
  }

 private:
  nvme::Lba first_lba(host::Client& client) const {
    if (append_) require_zones(client);
    if (const auto lba = arguments_.number("--lba")) return *lba;
    const nvme::Lba start = zone_start(arguments_, client);
    if (append_) return start;
    const nvme::ZoneDescriptor zone = client.zone(start).check();
    return nvme::has_write_pointer(zone.state()) ? zone.write_pointer : start;
  }

  /// Returns how many blocks it filled.
  std::uint64_t fill(MutableBytes buffer, const host::Geometry& geometry) {
    std::uint64_t count = 0;
    for (; !buffer.empty(); buffer = buffer.subspan(block_stride(geometry)), ++count) {
      const MutableBytes block = buffer.first(geometry.block_bytes);
      const std::size_t got = input_.read(block);
      if (got == 0) break;
      zero_bytes(block.subspan(got));
      bytes_ += got;
    }
    return count;
  }

  /// Returns where the data went.
  nvme::Lba send_one(host::Client& client, nvme::Lba lba, Bytes data) const {
    host::IoOptions options = io_options(client.geometry(), lba, arguments_.has("--fua"));
    const std::uint8_t protection = client.geometry().protection_type;
    options.remap = append_ && (protection == 1 || protection == 2);
    const auto result =
        append_ ? client.append(lba, data, options) : client.write(lba, data, options).with(lba);
    std::string what = append_ ? "append" : "write";
    if (blocks_ != 0) what += fmt::format(", after {} had gone in,", count_of(blocks_, "block"));
    require_success(result.status, what, client, lba);
    return result.value;
  }

  /// Another host's appends may land between ours.
  void record(nvme::Lba lba, std::uint64_t count) {
    if (extents_.empty() || extents_.back().first + extents_.back().second != lba) {
      extents_.emplace_back(lba, 0);
    }
    extents_.back().second += count;
    blocks_ += count;
  }

  bool append_;
  const Arguments& arguments_;
  Input input_;
  std::vector<std::pair<nvme::Lba, std::uint64_t>> extents_;
  std::uint64_t blocks_ = 0;
  std::uint64_t bytes_ = 0;
  std::uint64_t padding_ = 0;
};

int run(bool append, const Arguments& arguments) {
  arguments.require_one("--zone", "--lba");
  Writer writer(append, arguments);
  with_client(arguments, [&](host::Client& client) { writer.send(client); });
  writer.report();
  return exit_success;
}

std::vector<Option> options(const std::string& zone_help, const std::string& lba_help) {
  return target_options(Input::options({{"--zone", "N", zone_help},
                                        {"--lba", "LBA", lba_help},
                                        {"--fua", "", "Make it durable before completing"}}));
}

}  // namespace

Command write_command() {
  return {
      .name = "write",
      .summary = "Write blocks at an LBA, or at a zone's write pointer",
      .options = options("Start at this zone's write pointer", "Start at this block"),
      .examples = {"furrow write drive.img --zone 0 --data hello",
                   "furrow write drive.img --lba 0x4000 --file notes.txt --fua"},
      .run = [](const Arguments& arguments) { return run(false, arguments); },
  };
}

Command append_command() {
  return {
      .name = "append",
      .summary = "Append blocks to a zone, and print where they went",
      .options = options("The zone, counted from 0", "The zone's first block"),
      .examples = {"date | furrow append drive.img --zone 0"},
      .run = [](const Arguments& arguments) { return run(true, arguments); },
  };
}

}  // namespace furrow::cli
