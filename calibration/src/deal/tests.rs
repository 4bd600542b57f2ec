use contend_formats::topology::{PhysicalCore, Topology};
use contend_formats::units::{CacheId, ClassId, CpuId, Gbs, NodeId};

use super::*;

/// Two nodes of two caches of two cores. CPUs 8 to 15 are the siblings.
fn machine() -> Cores {
    let core = |index: u32| {
        let threads = vec![CpuId(index), CpuId(index + 8)];
        PhysicalCore::new(threads, ClassId(0), NodeId(index / 4), CacheId(index / 2))
    };
    Cores::of(&Topology::new((0..8).map(core).collect(), Vec::new()))
}

fn hand(place: &str, copies: u32) -> Hand {
    Hand::of(if place.is_empty() { Place::default() } else { place.parse().unwrap() }, copies)
}

fn dealt(cores: &Cores, hands: &[Hand]) -> Vec<u32> {
    let mut dealer = Dealer::new(cores);
    let slots = hands.iter().flat_map(|hand| dealer.deal(hand).unwrap());
    slots.map(|slot| cores.cpu(slot).unwrap().0).collect()
}

#[test]
fn threads_spread_over_nodes_then_links_and_become_siblings_last() {
    assert_eq!(dealt(&machine(), &[hand("", 11)]), [0, 4, 2, 6, 1, 5, 3, 7, 8, 12, 10]);
}

#[test]
fn caches_that_share_a_link_count_as_one_and_a_slow_link_comes_last() {
    let mut cores = machine();
    cores.groups.iter_mut().for_each(|group| group.site = cores_site());
    cores.groups[1].link = CacheId(0);
    cores.groups[3].link = CacheId(2);
    assert_eq!(dealt(&cores, &[hand("", 4)]), [0, 4, 2, 6]);
    cores.groups[..2].iter_mut().for_each(|group| group.link_speed = 0.6);
    assert_eq!(dealt(&cores, &[hand("", 3)]), [4, 0, 6]);
}

fn cores_site() -> contend_formats::machine::Site {
    machine().groups[0].site
}

#[test]
fn places_choose_caches_and_siblings() {
    let cores = machine();
    assert_eq!(dealt(&cores, &[hand("cache-domains=1", 4)]), [0, 1, 8, 9]);
    assert_eq!(dealt(&cores, &[hand("cache-domains=3", 6)]), [0, 4, 2, 5, 1, 3]);
    assert_eq!(dealt(&cores, &[hand("node=1,cache-domains=2", 2)]), [4, 6]);
    assert_eq!(dealt(&cores, &[hand("node=0,threads-per-core=2", 5)]), [0, 8, 2, 10, 1]);
}

#[test]
fn hungry_tasks_are_kept_apart() {
    let [hungry, light] = [20.0, 0.5].map(|gbs| Hand { traffic: Gbs(gbs), ..hand("node=0", 1) });
    assert_eq!(dealt(&machine(), &[hungry, light, hungry, light]), [0, 2, 3, 1]);
}

#[test]
fn a_wide_copy_stays_on_one_node_if_it_can() {
    let wide = |width, copies| Hand { width, ..hand("", copies) };
    assert_eq!(dealt(&machine(), &[wide(3, 2)]), [0, 2, 1, 4, 6, 5]);
    let mut all = dealt(&machine(), &[wide(16, 1)]);
    all.sort_unstable();
    assert_eq!(all, Vec::from_iter(0..16));
}

#[test]
fn a_place_that_the_machine_lacks_is_told_what_it_has() {
    let cores = machine();
    let fault = |place| Dealer::new(&cores).deal(&hand(place, 1)).unwrap_err();
    assert_eq!(fault("node=1,cache-domains=3"), NoSuchPlace::CacheDomains { asked: 3, known: 2 });
    assert_eq!(fault("threads-per-core=4"), NoSuchPlace::ThreadsPerCore { asked: 4, known: 2 });
    assert_eq!(fault("class=1"), NoSuchPlace::Site { sites: cores.sites() });
}

#[test]
fn cores_are_made_up_only_past_the_last_and_are_reported() {
    let cores = machine();
    let mut dealer = Dealer::new(&cores);
    let slots = dealer.deal(&hand("cache-domains=1,threads-per-core=1", 3)).unwrap();
    assert_eq!(cores.cpu(slots[2]), None);
    assert_eq!(dealer.overfull(), [Overfull { site: cores_site(), needed: 3, held: 2 }]);
}

#[test]
fn one_thread_too_many_is_set_against_its_whole_node() {
    let cores = machine();
    let mut dealer = Dealer::new(&cores);
    dealer.deal(&hand("node=0,threads-per-core=1", 4)).unwrap();
    assert_eq!(dealer.overfull(), []);
    dealer.deal(&hand("node=0,threads-per-core=1", 1)).unwrap();
    assert_eq!(dealer.overfull(), [Overfull { site: cores_site(), needed: 5, held: 4 }]);
}
