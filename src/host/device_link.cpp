#include "host/device_link.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <linux/nvme_ioctl.h>
#include <sys/ioctl.h>
#include <sys/stat.h>

#include <cerrno>
#include <functional>
#include <limits>
#include <memory>
#include <optional>
#include <system_error>
#include <thread>

#include "base/text.hpp"
#include "base/unique_fd.hpp"
#include "host/device_claim.hpp"
#include "nvme/identify.hpp"
#include "nvme/io.hpp"

namespace furrow::host {
namespace {

/// Linux maps 256 pages at a time, and joins such pieces only if the first starts on a page's
/// boundary. Other buffers pass just when some of their pages happen to be neighbours in memory.
bool needs_alignment(Bytes data) {
  constexpr std::size_t piece_bytes = 256 * nvme::page_bytes;
  const std::size_t offset = reinterpret_cast<std::uintptr_t>(data.data()) % nvme::page_bytes;
  return offset != 0 && offset + data.size() > piece_bytes;
}

MutableBytes aligned_copy(Bytes data, Buffer& storage) {
  storage.resize(data.size() + nvme::page_bytes);
  void* start = storage.data();
  std::size_t space = storage.size();
  std::align(nvme::page_bytes, data.size(), start, space);
  const MutableBytes copy(static_cast<std::byte*>(start), data.size());
  copy_bytes(data, copy);
  return copy;
}

nvme_passthru_cmd64 passthrough(const nvme::Command& command, MutableBytes data, Duration timeout) {
  nvme_passthru_cmd64 request{};
  request.opcode = command.opcode;
  request.nsid = command.nsid;
  request.cdw2 = command.cdw2;
  request.cdw3 = command.cdw3;
  request.addr = reinterpret_cast<std::uintptr_t>(data.data());
  request.data_len = static_cast<std::uint32_t>(data.size());
  request.cdw10 = command.cdw10;
  request.cdw11 = command.cdw11;
  request.cdw12 = command.cdw12;
  request.cdw13 = command.cdw13;
  request.cdw14 = command.cdw14;
  request.cdw15 = command.cdw15;
  request.timeout_ms = static_cast<std::uint32_t>(
      std::min<std::int64_t>(std::chrono::ceil<std::chrono::milliseconds>(timeout).count(),
                             std::numeric_limits<std::int32_t>::max()));
  return request;
}

/// How much metadata an I/O command moves in a buffer of its own.
std::size_t separate_metadata_bytes(const nvme::Command& command,
                                    const nvme::IdentifyNamespace& name_space) {
  using nvme::IoOpcode;
  constexpr std::size_t protection_bytes = 8;
  const bool moves_blocks = command.is(IoOpcode::read) || command.is(IoOpcode::write) ||
                            command.is(IoOpcode::compare) || command.is(IoOpcode::zone_append);
  if (!moves_blocks || (name_space.flbas & nvme::IdentifyNamespace::flbas_extended) != 0) return 0;
  const auto request = nvme::BlockCommand::decode(command);
  const std::size_t each = name_space.lbaf.at(name_space.format_index()).ms;
  const bool stripped = request.protection.action && nvme::bits(name_space.dps, 2, 0) != 0 &&
                        each == protection_bytes;
  return stripped ? 0 : each * request.blocks;
}

std::string explain(int error) {
  const bool denied = error == EACCES || error == EPERM;
  return std::generic_category().message(error) + (denied ? "; run as root" : "");
}

class DeviceLink final : public Link {
 public:
  DeviceLink(const std::filesystem::path& path, const LinkOptions& options)
      : path_(path),
        info_{
            .kind = LinkKind::device, .name = printable(path.native()), .timeout = options.timeout},
        exclusive_(options.exclusive) {}

  const LinkInfo& info() const override { return info_; }
  Clock& clock() override { return clock_; }
  void close() override { disconnect(*this); }

 private:
  void connect() override {
    UniqueFd device(::open(path_.c_str(), O_RDWR | O_CLOEXEC));
    if (!device) fail("cannot open: " + explain(errno));
    struct stat status{};
    const bool is_device =
        ::fstat(device.get(), &status) == 0 && (S_ISCHR(status.st_mode) || S_ISBLK(status.st_mode));
    const int nsid = is_device ? ::ioctl(device.get(), NVME_IOCTL_ID) : -1;
    if (nsid <= 0) fail("not the character device of an NVMe namespace, such as /dev/ng0n1");
    info_.nsid = nsid;
    const GenericDevice generic{
        .number = status.st_rdev, .nsid = info_.nsid, .is_block = S_ISBLK(status.st_mode)};
    info_.max_transfer = kernel_transfer_limit(generic);
    device_ = std::move(device);
    claim_.emplace(generic);
    if (exclusive_) fail_on_error([&] { claim_->hold(); });
    identify({nvme::Cns::controller}, mutable_bytes_of(controller_));
    read_format();
  }

  void fail_on_error(const std::function<void()>& work) {
    try {
      work();
    } catch (const Error& error) {
      fail(error.what());
    }
  }

  void read_format() {
    identify({nvme::Cns::name_space, info_.nsid}, mutable_bytes_of(name_space_));
  }

  void identify(const nvme::Identify& request, MutableBytes data) {
    const nvme::Completion completion =
        run({.queue = nvme::QueueKind::admin, .command = request.encode(), .data = data});
    if (!completion.ok()) fail("identify failed: " + nvme::describe(completion.status()));
  }

  void abandon() override {
    device_ = {};
    claim_.reset();
    done_ = {};
  }

  void start(std::span<Operation* const> operations) override {
    require_open();
    for (Operation* operation : operations) {
      operation->completion = run(*operation);
      if (operation->queue == nvme::QueueKind::admin &&
          operation->command.is(nvme::AdminOpcode::format)) {
        read_format();
      }
      done_.push(*operation);
    }
  }

  std::size_t collect(std::span<Operation*> done, Duration patience) override {
    require_open();
    if (done_.empty()) std::this_thread::sleep_for(patience);
    return done_.drain(done);
  }

  void require_open() {
    if (!device_) fail("the device is closed; reconnect first");
  }

  nvme::Completion run(const Operation& operation) {
    const std::string_view name = nvme::opcode_name(operation.queue, operation.command.opcode);
    if (operation.data.size() > std::numeric_limits<std::uint32_t>::max()) {
      fail(fmt::format("{} cannot move 4 GiB or more", name));
    }
    if (const auto scope =
            scope_of_change(operation.queue, operation.command, info_.nsid, controller_)) {
      fail_on_error([&] { claim_->require_unused(*scope); });
    }
    const bool staged = needs_alignment(operation.data);
    const MutableBytes data = staged ? aligned_copy(operation.data, staging_) : operation.data;
    nvme_passthru_cmd64 request = passthrough(operation.command, data, info_.timeout);
    const bool admin = operation.queue == nvme::QueueKind::admin;
    // Without a buffer, Linux would have the drive move metadata at physical address 0.
    metadata_.assign(admin ? 0 : separate_metadata_bytes(operation.command, name_space_), {});
    if (!metadata_.empty()) {
      request.metadata = reinterpret_cast<std::uintptr_t>(metadata_.data());
      request.metadata_len = static_cast<std::uint32_t>(metadata_.size());
    }
    const int status =
        ::ioctl(device_.get(), admin ? NVME_IOCTL_ADMIN64_CMD : NVME_IOCTL_IO64_CMD, &request);
    if (status < 0) fail(fmt::format("the kernel did not pass {} on: {}", name, explain(errno)));
    if (staged && operation.command.direction() != nvme::Direction::to_drive) {
      copy_bytes(data, operation.data);
    }
    // The kernel returns the status field without its phase tag.
    return {.result = request.result, .status_field = static_cast<std::uint16_t>(status << 1)};
  }

  std::filesystem::path path_;
  LinkInfo info_;
  WallClock clock_;
  bool exclusive_;
  UniqueFd device_;
  std::optional<DeviceClaim> claim_;
  nvme::IdentifyController controller_;
  nvme::IdentifyNamespace name_space_;
  Buffer metadata_;
  Buffer staging_;
  OperationList done_;
};

}  // namespace

std::unique_ptr<Link> open_device(const std::filesystem::path& path, const LinkOptions& options) {
  auto link = std::make_unique<DeviceLink>(path, options);
  link->reconnect();
  return link;
}

}  // namespace furrow::host
