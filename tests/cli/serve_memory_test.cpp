#include <gtest/gtest.h>
#include <nlohmann/json.hpp>

#include <thread>

#include "cli/program.hpp"
#include "drive/subsystem.hpp"
#include "host/client.hpp"
#include "host/tcp_link.hpp"
#include "image/image.hpp"

namespace furrow::test {
namespace {

using namespace std::chrono_literals;

/// What the process has resident, other than files.
std::uint64_t anonymous_bytes(pid_t process) {
  std::ifstream status("/proc/" + std::to_string(process) + "/status");
  for (std::string word; status >> word && word != "RssAnon:";) {
  }
  std::uint64_t kibibytes = 0;
  status >> kibibytes;
  return kibibytes * kib;
}

TEST(ServeMemory, IdleHostsCostLittleWhateverTheyHaveMoved) {
#if defined(__has_feature)
#if __has_feature(address_sanitizer) || __has_feature(thread_sanitizer)
  GTEST_SKIP() << "a sanitizer keeps memory of its own for what has been freed";
#endif
#endif
  const TempDir folder;
  image::create_image(folder / "a.img",
                      {.conventional = true, .size = 4 * mib, .power_loss_protection = true},
                      false);
  Program server(folder, "serve a.img --listen 127.0.0.1:0 --quiet --json");
  const Endpoint endpoint{"127.0.0.1", nlohmann::json::parse(server.read(true))["port"]};
  const std::uint64_t start = anonymous_bytes(server.pid());
  ASSERT_GT(start, 0);

  std::vector<std::unique_ptr<host::Link>> hosts;
  Buffer data(mib);
  const auto add_host = [&] {
    hosts.push_back(host::connect_tcp(endpoint, std::string(drive::default_nqn), {}));
    host::Client client(*hosts.back());
    client.write(0, data).check();
    client.read(0, data).check();
    client.compare(0, data).check();
  };
  const auto settle_below = [&](std::uint64_t bytes) {
    for (int look = 0; look < 150 && anonymous_bytes(server.pid()) >= start + bytes; ++look) {
      std::this_thread::sleep_for(100ms);
    }
    EXPECT_LT(anonymous_bytes(server.pid()), start + bytes);
  };
  // Once it has had a large buffer back, glibc's malloc keeps the next ones for itself.
  add_host();
  settle_below(2 * mib);
  for (int each = 0; each < 60; ++each) add_host();
  settle_below(20 * mib);
}

}  // namespace
}  // namespace furrow::test
