// Output folders, their summary, and streaming fits into them.
#include <cmath>
#include <map>
#include <thread>

#include "src/store/path_writer.hpp"
#include "tests/io/scratch.hpp"

namespace fastglz::detail {
namespace {

namespace fs = std::filesystem;
using Listing = std::map<std::string, std::string>;

class Folder : public Scratch {
 protected:
  void commit(const char* command, const Listing& files) {
    OutputFolder folder(root, {command});
    for (const auto& [name, text] : files) write_file(folder.file(name), text);
    folder.commit(Summary(command));
  }

  /// Everything but the summary, which must be there.
  Listing listing() {
    Listing files;
    for (const auto& entry : fs::directory_iterator(root)) {
      files[entry.path().filename()] = entry.is_directory() ? "folder" : content_of(entry);
    }
    EXPECT_EQ(files.erase("summary.json"), 1U);
    return files;
  }
};

TEST_F(Folder, ReplacesOnlyWhatItWrote) {
  write_file(root / "notes", "mine");
  write_file(root / "a", "also mine");
  commit("fit", {{"a", "1"}, {"b", "1"}});
  commit("fit", {{"a", "2"}, {"c", "2"}});
  expect_error([&] { commit("gls", {{"d", "3"}}); }, "`fit`");
  EXPECT_EQ(listing(),
            (Listing{{"a", "2"}, {"a.orig", "also mine"}, {"c", "2"}, {"notes", "mine"}}));
}

TEST_F(Folder, NeverRemovesWhatASummaryListsOutsideIt) {
  const fs::path outside = saved("mine");
  Summary summary("fit");
  summary.set("files", std::vector<std::string>{outside, "../" + outside.filename().string()});
  fs::create_directory(root / "out");
  write_file(root / "out/summary.json", summary.json());
  OutputFolder(root / "out", {"fit"}).commit(Summary("fit"));
  EXPECT_EQ(content_of(outside), "mine");
}

TEST_F(Folder, WithoutACommitNothingChanges) {
  commit("fit", {{"a", "1"}});
  for (const fs::path& path : {root, root / "new/deeper/"}) {
    OutputFolder folder(path, {"fit"});
    write_file(folder.file("a"), "2");
  }
  EXPECT_EQ(listing(), (Listing{{"a", "1"}}));
}

TEST_F(Folder, ACommitThatFailsHalfwayIsUndone) {
  commit("fit", {{"a", "1"}, {"b", "1"}});
  const std::string summary = content_of(root / "summary.json");
  {
    OutputFolder folder(root, {"fit"});
    write_file(folder.file("a"), "2");
    write_file(folder.file("c"), "2");
    (void)folder.file("never-written");
    expect_error<RunError>([&] { folder.commit(Summary("fit")); }, "cannot write");
  }
  EXPECT_EQ(listing(), (Listing{{"a", "1"}, {"b", "1"}}));
  EXPECT_EQ(content_of(root / "summary.json"), summary);
}

TEST_F(Folder, TheNextRunUndoesACommitThatWasKilled) {
  const fs::path whole = root;
  root /= "live";
  commit("fit", {{"a", "1"}, {"b", "1"}});
  {
    OutputFolder folder(root, {"fit"});
    write_file(folder.file("a"), "2");
    (void)folder.file("never-written");
    EXPECT_THROW(folder.commit(Summary("fit")), RunError);
    fs::copy(root, whole / "killed", fs::copy_options::recursive);  // Before any clean-up.
  }
  root = whole / "killed";
  EXPECT_FALSE(fs::exists(root / "summary.json"));
  { const OutputFolder next(root, {"fit"}); }
  EXPECT_EQ(listing(), (Listing{{"a", "1"}, {"b", "1"}}));
  root = whole;
}

TEST_F(Folder, UndoingACommitKeepsWhatWasWrittenSince) {
  const fs::path whole = root;
  root /= "live";
  commit("fit", {{"a", "1"}, {"b", "1"}});
  write_file(root / "c", "mine");
  {
    OutputFolder folder(root, {"fit"});
    for (const char* name : {"a", "c"}) write_file(folder.file(name), "2");
    (void)folder.file("never-written");
    EXPECT_THROW(folder.commit(Summary("fit")), RunError);
    fs::copy(root, whole / "killed", fs::copy_options::recursive);
  }
  root = whole / "killed";
  write_file(root / "a", "edited");
  { const OutputFolder next(root, {"fit"}); }
  EXPECT_EQ(listing(), (Listing{{"a", "edited"}, {"a.orig", "1"}, {"b", "1"}, {"c", "mine"}}));
  root = whole;
}

TEST_F(Folder, AnEarlierResultThatIsNowAnInputStays) {
  commit("fit", {{"a", "1"}, {"b", "1"}});
  OutputFolder(root, {.command = "fit", .inputs = {root / "." / "a"}}).commit(Summary("fit"));
  EXPECT_EQ(listing(), (Listing{{"a", "1"}}));
}

TEST_F(Folder, ASummaryNamesNoFolderAndNoSample) {
  using Texts = std::vector<std::string>;
  Summary summary("fit");
  summary.set("inputs/x", "/home/me/x.csv:O'Neil,Li");
  summary.set("inputs/y", "me/x.csv:mg/dl");
  summary.set("inputs/drop", "Wu");
  summary.set("warnings", Texts{"/home/me/x.csv: y's 'o_neil' is taken for 'O'Neil' in --x",
                                "the covariate 'age' is constant"});
  sign_summary(summary, {.command = "fit",
                         .inputs = {"me/x.csv", "/home/me/x.csv"},
                         .sample_names = {"Li", "O'Neil"},
                         .samples_in_columns = true});
  EXPECT_EQ(summary.get<std::string>("inputs/x"), "x.csv");
  EXPECT_EQ(summary.get<std::string>("inputs/y"), "x.csv:mg/dl");
  EXPECT_EQ(summary.get<std::string>("inputs/drop"), "(names withheld)");
  EXPECT_EQ(summary.get<Texts>("warnings"),
            (Texts{"x.csv: y's (names withheld) in --x", "the covariate 'age' is constant"}));
}

TEST_F(Folder, RefusesASecondRunOrAFile) {
  OutputFolder first(root, {"fit"});
  write_file(first.file("a"), "1");
  expect_error<RunError>([&] { const OutputFolder second(root, {"fit"}); }, "another run");
  first.commit(Summary("fit"));
  EXPECT_EQ(content_of(root / "a"), "1");
  expect_error([&] { const OutputFolder inside(root / "a/b", {"fit"}); }, "is a file");
}

TEST_F(Folder, SummariesKeepValuesAndRefuseALaterFormat) {
  Summary summary("fit");
  summary.set("a/text", "\"\\\n\xFF");
  summary.set("a/seed", ~std::uint64_t{0});
  summary.set("scores", std::vector{0.1, std::nan("")});
  const Summary read = Summary::parse(summary.json(), "s");
  EXPECT_EQ(read.get<std::string>("a/text"), "\"\\\n\xEF\xBF\xBD");
  EXPECT_EQ(read.get<std::uint64_t>("a/seed"), ~std::uint64_t{0});
  EXPECT_EQ(read.get<std::vector<double>>("scores")[0], 0.1);
  EXPECT_TRUE(std::isnan(read.get<std::vector<double>>("scores")[1]));
  expect_error([&] { (void)read.get<Index>("a/text"); }, "wrong type");
  expect_error([&] { (void)read.get<Index>("scores/x"); }, "has no");
  expect_error([&] { Summary::parse(summary.json().substr(0, 30), "s"); }, "damaged");
  summary.set("format_version", format_version + 1);
  expect_error([&] { Summary::parse(summary.json(), "s"); }, "upgrade");
}

/// 12 problems and 3 lambdas, with a different value everywhere.
Paths example_paths() {
  Paths paths;
  paths.info = {12, 5, 9, {0.1, 0.3, 0.2}, Family::poisson, Backend::reference, Solver::cd};
  paths.indptr = {0};
  for (int row = 0; row < 36; ++row) {
    paths.intercepts.push_back(row);
    paths.objectives.push_back(row + 0.25);
    paths.gaps.push_back(row + 0.5);
    paths.status.push_back(static_cast<Status>(row % status_count));
    for (int j = 0; j < row % 5; ++j) {
      paths.indices.push_back(2 * j + row % 2);
      paths.coefficients.push_back(row + 0.1 * j);
    }
    paths.indptr.push_back(std::ssize(paths.indices));
  }
  return paths;
}

void expect_example(const Paths& paths) {
  const Paths expected = example_paths();
  const auto fields = [](const Paths& p) {
    return std::tie(p.info.lambdas, p.info.problems, p.info.samples, p.info.features, p.info.family,
                    p.info.backend, p.info.solver, p.intercepts, p.objectives, p.gaps, p.status,
                    p.indptr, p.indices, p.coefficients);
  };
  EXPECT_TRUE(fields(paths) == fields(expected));
}

TEST_F(Folder, PathsReadBackAndDamageIsNoticed) {
  save_paths(root, example_paths(), {.classes = {"no", "yes"}, .offsets = true});
  const SavedPaths loaded = load_paths(root);
  expect_example(loaded.paths);
  EXPECT_EQ(loaded.data.classes[1], "yes");
  EXPECT_TRUE(loaded.data.offsets);
  EXPECT_EQ(Summary::read(root).get<Index>("status_counts/no-weight"), 6);

  write_npy(root / "coef_indices.npy", std::vector<std::int32_t>(loaded.paths.indices.size(), 9));
  expect_error([&] { load_paths(root); }, "checksum");
  // A folder without checksums is still checked for sense.
  std::string summary = content_of(root / "summary.json");
  write_file(root / "summary.json", summary.replace(summary.find("checksums"), 1, "-"));
  expect_error([&] { load_paths(root); }, "not a feature");
  write_npy(root / "gaps.npy", loaded.paths.gaps, {3, 12});
  expect_error([&] { load_paths(root); }, "gaps.npy");
}

TEST_F(Folder, FitsFromManyThreadsLandInOrderHoweverLittleMemoryThereIs) {
  const Paths paths = example_paths();
  for (const std::size_t memory_limit : {0, 100, 1 << 20}) {
    {
      OutputFolder folder(root, {"fit"});
      PathWriter writer(folder, memory_limit);
      writer.begin(paths.info);
      const auto send = [&](Index first) {
        for (const Index l : {1, 2, 0}) {
          for (Index k = first + 3; k >= first; --k) {
            const Index row = paths.row(k, l);
            const Index start = paths.indptr[row];
            const Index count = paths.indptr[row + 1] - start;
            writer.accept({{k, l, paths.intercepts[row], paths.objectives[row], paths.gaps[row],
                            paths.status[row]},
                           std::span(paths.indices).subspan(start, count),
                           std::span(paths.coefficients).subspan(start, count),
                           {}});
          }
        }
      };
      send(4);
      EXPECT_EQ(fs::exists(folder.scratch("waiting")), memory_limit <= 100);
      std::thread other(send, 8);
      send(0);
      other.join();
      Summary summary("fit");
      EXPECT_EQ(writer.close(summary)[0], 6);
      folder.commit(summary);
    }
    expect_example(load_paths(root).paths);
  }
}

}  // namespace
}  // namespace fastglz::detail
