// The trees of this folder, which uproot cannot write: root -b -q make.C
// Six events repeat. Event e has the e + 1 tubes from 100 e, with isochrones of tube / 1000.

#include <TFile.h>
#include <TTree.h>
#include <ROOT/TIOFeatures.hxx>

struct { int n, tube_id[8]; } hits;
int event_id;
float isochrone[8];

void fill(TTree *tree, int events = 6, bool backwards = false) {
  for (int entry = 0; entry < events; entry++) {
    event_id = backwards ? events - 1 - entry : entry;
    hits.n = event_id % 6 + 1;
    for (int at = 0; at < hits.n; at++) {
      hits.tube_id[at] = 100 * (event_id % 6) + at;
      isochrone[at] = hits.tube_id[at] / 1000.;
    }
    tree->Fill();
  }
}

TTree *tubes(TTree *tree) {
  tree->Branch("event_id", &event_id);
  tree->Branch("n", &hits.n);
  tree->Branch("tube_id", hits.tube_id, "tube_id[n]/I");
  return tree;
}

TTree *radii(const char *name, int events = 6, bool backwards = false) {
  auto tree = new TTree(name, "");
  tree->Branch("event_id", &event_id);
  tree->Branch("n", &hits.n);
  tree->Branch("isochrone", isochrone, "isochrone[n]/F");
  fill(tree, events, backwards);
  return tree;
}

void save(const char *name, std::function<void(TTree *)> make, int compression = 101) {
  TFile file(name, "RECREATE", "", compression);
  make(new TTree("stt", ""));
  file.Write();
}

void make() {
  save("radii.root", [](TTree *tree) { delete tree; radii("radii"); });
  save("friends.root", [](TTree *tree) {
    fill(tubes(tree));
    tree->AddFriend("calibrated=radii", "radii.root");
    auto sorted = radii("sorted", 6, true);
    auto indexed = tubes(new TTree("indexed", "")), longer = tubes(new TTree("longer", ""));
    sorted->BuildIndex("event_id");
    fill(indexed);
    indexed->AddFriend(sorted);
    fill(longer);
    longer->AddFriend(radii("short", 4));
  });
  save("leaf_lists.root", [](TTree *tree) {
    tree->Branch("hits", &hits, "n/I:tube_id[8]/I");
    tree->Branch("isochrone", isochrone, "isochrone[8]/F");
    fill(tree);
    auto varying = new TTree("varying", "");
    varying->Branch("hits", &hits, "n/I:tube_id[n]/I");
    fill(varying);
  });
  save("offset_map.root", [](TTree *tree) {
    ROOT::TIOFeatures features;
    features.Set(ROOT::Experimental::EIOFeatures::kGenerateOffsetMap);
    tree->SetIOFeatures(features);
    tubes(tree)->SetBasketSize("tube_id", 1000);
    fill(tree, 600);
  });
  save("circular.root", [](TTree *tree) {
    tubes(tree)->SetCircular(10);
    fill(tree, 30);
  });
  save("side_file.root", [](TTree *tree) {
    TDirectory *home = gDirectory;
    TFile side("side_baskets.root", "RECREATE");
    tubes(tree)->GetBranch("tube_id")->SetFile(&side);
    fill(tree);
    home->cd();
    tree->Write();
    tree->SetDirectory(nullptr);
  });
  save("old_compression.root", [](TTree *tree) { fill(tubes(tree), 600); }, 301);
}
