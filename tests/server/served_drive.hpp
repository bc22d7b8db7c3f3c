#pragma once

#include <gtest/gtest.h>

#include <memory>
#include <mutex>
#include <optional>
#include <string>

#include "frontend/tcp/server.hpp"
#include "image/image.hpp"
#include "nvme/io.hpp"
#include "raw_host.hpp"
#include "support/pattern.hpp"
#include "support/printers.hpp"

namespace furrow::test {

inline constexpr std::uint32_t block = 4096;

inline nvme::Command block_command(nvme::IoOpcode opcode, nvme::Lba lba, std::uint32_t blocks = 1) {
  return nvme::BlockCommand{.opcode = opcode, .nsid = 1, .lba = lba, .blocks = blocks}.encode();
}

/// The default drive, in memory and on a virtual clock, served on loopback by two threads.
class ServedDrive : public testing::Test {
 protected:
  struct Controller {
    RawHost admin;
    std::uint16_t id = 0;
  };

  explicit ServedDrive(std::unique_ptr<store::Store> image = image::create_memory_image({}))
      : subsystem(std::move(image), {.clock = clock}) {
    serve({});
  }

  void serve(server::Limits limits, const std::string& address = "127.0.0.1") {
    server::ServerOptions options{.listen = {address, 0}, .threads = 2, .limits = limits};
    options.log = [this](server::LogLevel /*level*/, std::string_view line) {
      const std::scoped_lock lock(log_mutex_);
      log_.append(line).append("\n");
    };
    server.emplace(subsystem, options);
  }

  RawHost dial(tcp::Digests digests = {}, std::uint8_t alignment = 0) {
    RawHost host(server->endpoint());
    host.initialize(digests, alignment);
    return host;
  }

  Controller attach(std::uint32_t keep_alive_ms = 0) {
    Controller controller{dial()};
    controller.id =
        controller.admin.connect({.entries = 32, .keep_alive_ms = keep_alive_ms}, connect_data());
    return controller;
  }

  RawHost io_queue(const Controller& controller,
                   nvme::Connect connect = {.queue = 1, .entries = 128}, tcp::Digests digests = {},
                   std::uint8_t alignment = 0) {
    RawHost host = dial(digests, alignment);
    host.connect(connect, connect_data(controller.id));
    return host;
  }

  std::string log() {
    const std::scoped_lock lock(log_mutex_);
    return log_;
  }
  /// While it lives, a thread that logs goes no further.
  [[nodiscard]] std::unique_lock<std::mutex> hold_log() { return std::unique_lock(log_mutex_); }

 private:
  std::mutex log_mutex_;
  std::string log_;

 protected:
  std::shared_ptr<VirtualClock> clock = std::make_shared<VirtualClock>();
  drive::Subsystem subsystem;
  std::optional<server::Server> server;
};

}  // namespace furrow::test
