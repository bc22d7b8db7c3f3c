#include "drive/telemetry/media_listener.hpp"

#include <fmt/core.h>
#include <gmock/gmock.h>

#include "attach/local_link.hpp"
#include "host/client.hpp"
#include "image/image.hpp"

namespace furrow::test {
namespace {

/// Writes down each event, and whom it was for.
struct MediaTranscript final : drive::MediaListener {
  void hear(nvme::NamespaceId /*nsid*/, const drive::MediaEvent& event,
            const drive::ChangeContext& context) override {
    constexpr std::array kinds = {"write",  "set-state", "set-extension", "reset",
                                  "format", "force",     "flush"};
    const auto [region, first, blocks] = event.extent;
    lines.push_back(fmt::format(
        "{} {}:{}+{} for {}", kinds.at(static_cast<std::size_t>(event.kind)), region, first, blocks,
        context.is_for_command() ? nvme::opcode_name(nvme::QueueKind::io, context.command->opcode)
                                 : "the drive"));
    if (event.payload != nullptr) append(data, event.payload->blocks.data);
  }

  std::vector<std::string> lines;
  Buffer data;
};

TEST(MediaListener, HearsEveryChangeFlushAndFuaWithItsContext) {
  const auto heard = std::make_shared<MediaTranscript>();
  drive::Subsystem subsystem(image::create_memory_image({}),
                             {.power_on = false, .media_listener = heard});
  const auto link = attach::connect_local(subsystem);
  host::Client client(*link);
  const nvme::Lba second = client.geometry().zone_size;
  const Buffer data(8192, std::byte{7});

  client.write(0, data, {.fua = true}).check();
  EXPECT_FALSE(client.write(0, data).ok());
  client.set_extension(second, Buffer(64)).check();
  client.finish(second).check();
  client.flush().check();
  client.inject({.fault = nvme::Fault::read_error, .target = 1}).check();
  client.reset(0).check();
  client.format({}).check();

  EXPECT_THAT(heard->lines,
              testing::ElementsAre("write 0:0+2 for write", "force 0:0+2 for write",
                                   "set-extension 1:0+0 for zone-send",
                                   "set-state 1:0+0 for zone-send", "flush 0:0+0 for flush",
                                   "write 0:1+1 for the drive", "force 0:1+1 for the drive",
                                   "reset 0:0+0 for zone-send", "format 0:0+0 for the drive"));
  EXPECT_EQ(heard->data, data);
}

}  // namespace
}  // namespace furrow::test
