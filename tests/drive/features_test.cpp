// Which namespaces a feature applies to, and which of its values is meant (Base 2.0 §4.2, §5.15,
// §5.27), and what write protection allows (§8.12).

#include "drive/bare_queue.hpp"

namespace furrow::test {
namespace {

using nvme::all_namespaces;
using nvme::Feature;
using nvme::FeatureSelect;

struct Features : testing::Test, Probe {
  Features() : Probe({small_profile(), conventional_profile()}), controller(admin.bring_up()) {}

  Completion get(Feature feature, nvme::NamespaceId nsid = 0,
                 FeatureSelect select = FeatureSelect::current) {
    return admin.run(nvme::GetFeatures{feature, nsid, select}.encode());
  }
  Status protect(nvme::NamespaceId nsid, std::uint32_t state) {
    return admin.set_feature(Feature::write_protection, state, nsid).status();
  }
  std::pair<std::uint64_t, std::uint64_t> protections() {
    return {get(Feature::write_protection, 1).result, get(Feature::write_protection, 2).result};
  }

  BareQueue admin{subsystem()};
  std::uint16_t controller;
};

TEST_F(Features, WriteProtectionTakesAllNamespacesOrNone) {
  ASSERT_OK(protect(all_namespaces, 1));
  EXPECT_THAT(protections(), testing::Pair(1, 1));
  ASSERT_OK(protect(2, 2));
  EXPECT_EQ(protect(all_namespaces, 0), Status::feature_not_changeable);
  EXPECT_THAT(protections(), testing::Pair(1, 2));
  ASSERT_OK(protect(all_namespaces, 2));
  EXPECT_THAT(protections(), testing::Pair(2, 2));
  EXPECT_EQ(get(Feature::write_protection, all_namespaces).status(), Status::invalid_namespace);
}

TEST_F(Features, WriteProtectionLetsHintsThroughButNoDeallocation) {
  ASSERT_OK(write(0, 2));
  ASSERT_OK(protect(1, 1));
  nvme::DatasetRange range{.blocks = 2};
  const auto manage = [&](bool deallocate) {
    return link().io(nvme::DatasetManagement{1, 1, deallocate}.encode(), mutable_bytes_of(range));
  };
  EXPECT_OK(manage(false).status);
  EXPECT_EQ(manage(true).status, Status::write_protected);
  EXPECT_TRUE(holds(0, 2));
}

TEST_F(Features, TheSavedValueOfEachIsItsDefault) {
  ASSERT_OK(protect(1, 1));
  ASSERT_OK(admin.set_feature(Feature::error_recovery, nvme::dulbe, 1).status());
  ASSERT_OK(admin.set_feature(Feature::write_cache, 0).status());
  for (unsigned id = 0; id < 256; ++id) {
    const Completion saved = get(static_cast<Feature>(id), 1, FeatureSelect::saved);
    const Completion initial = get(static_cast<Feature>(id), 1, FeatureSelect::initial);
    EXPECT_EQ(saved.status(), initial.status()) << id;
    EXPECT_EQ(saved.result, initial.result) << id;
  }
  EXPECT_EQ(get(Feature::keep_alive_timer, 0, FeatureSelect::initial).result, 120'000);
}

TEST_F(Features, QueuesAreAllocatedOnceBetweenResets) {
  EXPECT_EQ(admin.set_feature(Feature::queue_count, 0x30003).result, 0x30003);
  for (const std::uint32_t asked : {0x70007, 0}) {
    const Completion again = admin.set_feature(Feature::queue_count, asked);
    EXPECT_OK(again.status());
    EXPECT_EQ(again.result, 0x30003);
  }
  EXPECT_EQ(get(Feature::queue_count).result, 0x30003);

  ASSERT_OK(BareQueue(subsystem()).connect_io(controller, 4).status());
  EXPECT_EQ(admin.set_feature(Feature::queue_count, 0).status(), Status::command_sequence_error)
      << "though that queue has gone";
  ASSERT_OK(admin.set(Property::configuration, 0));
  ASSERT_OK(admin.set(Property::configuration, enabled));
  EXPECT_EQ(admin.set_feature(Feature::queue_count, 0x70007).result, 0x70007);
}

TEST_F(Features, ThoseOfTheControllerRefuseAnInvalidNamespace) {
  EXPECT_OK(get(Feature::arbitration, 2).status());
  EXPECT_EQ(admin.set_feature(Feature::arbitration, 0, 2).status(),
            Status::feature_not_namespace_specific);
  EXPECT_EQ(get(Feature::arbitration, 3).status(), Status::invalid_namespace);
  EXPECT_EQ(admin.set_feature(Feature::arbitration, 0, 3).status(), Status::invalid_namespace);
}

TEST_F(Features, WithoutTheFormatExtensionAFormatsUpperBitsAreIgnored) {
  for (std::uint8_t index = 1; index <= 3; ++index) {
    const auto with_upper_bits = static_cast<std::uint8_t>(index * 0x11);
    ASSERT_OK(client().format({.lba_format = with_upper_bits, .extended_blocks = true}).status);
    EXPECT_EQ(client().identity().name_space.format_index(), index);
  }
}

}  // namespace
}  // namespace furrow::test
