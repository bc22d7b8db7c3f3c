#include <fmt/core.h>
#include <unistd.h>

#include <optional>

#include "base/text.hpp"
#include "cli/commands/commands.hpp"
#include "cli/io/output.hpp"
#include "cli/io/output_file.hpp"
#include "cli/shared/blocks.hpp"
#include "cli/shared/target.hpp"

namespace furrow::cli {
namespace {

/// Sixteen bytes to a line, with a star for lines that repeat the one before.
class HexDump {
 public:
  void print(Bytes data) {
    while (!data.empty()) {
      const Bytes line = data.first(std::min(data.size(), line_bytes));
      const bool repeats = std::ranges::equal(line, previous_);
      if (!repeats) print_new(line);
      if (repeats && !starred_) print_line("*");
      starred_ = repeats;
      offset_ += line.size();
      data = data.subspan(line.size());
    }
  }

  void finish() const { print_line(fmt::format("{:08x}", offset_)); }

 private:
  static constexpr std::size_t line_bytes = 16;

  void print_new(Bytes line) {
    std::string digits;
    std::string letters;
    for (const std::byte byte : line) {
      digits += hex(bytes_of(byte)) + (letters.size() == 7 ? "  " : " ");
      const auto letter = std::to_integer<char>(byte);
      letters += letter >= ' ' && letter <= '~' ? letter : '.';
    }
    print_line(fmt::format("{:08x}  {:<49} |{}|", offset_, digits, letters));
    previous_.assign(line.begin(), line.end());
  }

  Buffer previous_;
  bool starred_ = false;
  std::uint64_t offset_ = 0;
};

struct Range {
  nvme::Lba lba = 0;
  std::uint64_t blocks = 0;
  std::uint64_t bytes = 0;
};

/// As far as the zone can hold data.
std::uint64_t blocks_in_use(const nvme::ZoneDescriptor& zone, const host::Geometry& geometry) {
  if (!nvme::has_write_pointer(zone.state())) return zone.capacity;
  const std::uint64_t window = zone.has(nvme::attribute::zrwa) ? geometry.zrwa_size : 0;
  return std::min(zone.capacity, zone.write_pointer - zone.start + window);
}

Range range_of(const Arguments& arguments, host::Client& client) {
  const host::Geometry& geometry = client.geometry();
  const std::uint64_t all_bytes = geometry.blocks * geometry.block_bytes;
  const bool by_zone = arguments.has("--zone");
  Range range{.lba = by_zone ? zone_start(arguments, client) : *arguments.number("--lba")};
  if (const auto bytes = arguments.size("--size")) {
    if (*bytes == 0 || *bytes > all_bytes) {
      throw UsageError(fmt::format("--size {}: must be from 1 to {} bytes", *bytes, all_bytes));
    }
    return {range.lba, divide_up(*bytes, geometry.block_bytes), *bytes};
  }
  range.blocks = arguments.number("--blocks", 1, geometry.blocks).value_or(1);
  if (by_zone && !arguments.has("--blocks")) {
    range.blocks = blocks_in_use(client.zone(range.lba).check(), geometry);
    if (range.blocks == 0) tell("nothing has been written to that zone");
  }
  range.bytes = range.blocks * geometry.block_bytes;
  return range;
}

/// No command crosses a zone's end, which not every drive allows.
void read_range(host::Client& client, Range rest, const std::function<void(Bytes)>& take) {
  const host::Geometry& geometry = client.geometry();
  const std::size_t stride = block_stride(geometry);
  Buffer buffer;
  while (rest.blocks != 0) {
    std::uint64_t count = std::min<std::uint64_t>(rest.blocks, geometry.max_transfer_blocks());
    if (geometry.zoned) count = std::min(count, geometry.zone_size - rest.lba % geometry.zone_size);
    buffer.resize(count * stride);
    require_success(client.read(rest.lba, buffer, io_options(geometry, rest.lba, false)).status,
                    fmt::format("read at LBA {}", rest.lba), client, rest.lba);
    for (std::size_t at = 0; at < buffer.size(); at += stride) {
      const std::size_t size = std::min<std::uint64_t>(geometry.block_bytes, rest.bytes);
      take(Bytes(buffer).subspan(at, size));
      rest.bytes -= size;
    }
    rest.lba += count;
    rest.blocks -= count;
  }
}

/// The file is opened once there is data, so that a refused read leaves it as it was.
void read_to_file(host::Client& client, const Range& range, const std::string& path) {
  std::optional<OutputFile> file;
  Buffer waiting;
  const auto write_waiting = [&] {
    if (!file) file.emplace("--output", path);
    file->write(std::exchange(waiting, {}));
  };
  try {
    read_range(client, range, [&](Bytes data) {
      append(waiting, data);
      if (waiting.size() >= 64 * kib) write_waiting();
    });
  } catch (const Error&) {
    if (!waiting.empty()) write_waiting();
    throw;
  }
  write_waiting();
}

void read_and_print(const Arguments& arguments, host::Client& client) {
  const Range range = range_of(arguments, client);
  std::vector<Json::Member> result = {
      {"lba", range.lba}, {"blocks", range.blocks}, {"bytes", range.bytes}};
  if (const std::string path = arguments.text("--output").value_or("-"); path != "-") {
    std::error_code absent;
    if (std::filesystem::equivalent(path, *arguments.text("TARGET"), absent)) {
      throw UsageError("--output is the drive itself; name another file");
    }
    read_to_file(client, range, path);
    print_result(arguments.json(), Json::object(result),
                 fmt::format("Read {} from LBA {} into {}.", count_of(range.bytes, "byte"),
                             range.lba, printable(path)));
  } else if (arguments.json()) {
    std::string digits;
    read_range(client, range, [&](Bytes data) { digits += hex(data); });
    result.emplace_back("data", digits);
    print_line(Json::object(result).text());
  } else if (arguments.has("--hex") || ::isatty(STDOUT_FILENO) != 0) {
    HexDump dump;
    read_range(client, range, [&](Bytes data) { dump.print(data); });
    dump.finish();
  } else {
    read_range(client, range, print_bytes);
  }
}

int run_read(const Arguments& arguments) {
  arguments.require_one("--zone", "--lba");
  arguments.exclude("--blocks", "--size");
  arguments.exclude("--hex", "--output");
  with_client(arguments, [&](host::Client& client) { read_and_print(arguments, client); });
  return exit_success;
}

}  // namespace

Command read_command() {
  return {
      .name = "read",
      .summary = "Read blocks: a hex dump on a terminal, raw bytes anywhere else",
      .options = target_options({
          {"--zone", "N", "From this zone's start; by default all that it holds"},
          {"--lba", "LBA", "From this block; by default just the one"},
          {"--blocks", "N", "So many blocks"},
          {"--size", "SIZE", "So many bytes"},
          {"--output", "FILE", "Write the bytes to this file"},
          {"--hex", "", "Print a hex dump even into a pipe"},
      }),
      .examples = {"furrow read drive.img --zone 0",
                   "furrow read drive.img --lba 0x4000 --size 1M --output copy.bin"},
      .run = run_read,
  };
}

}  // namespace furrow::cli
