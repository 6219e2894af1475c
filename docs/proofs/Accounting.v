(* The facts that the index and the store rest on. Check with: coqc Accounting.v

   These are proofs about small models, not about the Rust code. The property tests tie the code
   to the same statements. *)

Require Import Bool Lia List ZArith.
Import ListNotations.

(* What a lookup knows before repair, and what repair may do with it. *)
Module Interface.
  Record window := { first : nat; last : nat }.
  Definition inside (w : window) (answer : nat) := first w <= answer <= last w.
  Definition residual (w : window) (answer : nat) := answer - first w.

  Theorem residual_is_bounded_and_recovers_the_answer : forall w answer,
    inside w answer ->
    residual w answer <= last w - first w /\ first w + residual w answer = answer.
  Proof. unfold inside, residual. lia. Qed.

  Theorem a_singleton_window_leaves_no_doubt : forall w a b,
    first w = last w -> inside w a -> inside w b -> a = b /\ residual w a = 0.
  Proof. unfold inside, residual. lia. Qed.

  (* A repair program is a tree of comparisons with one tip for each answer, in order. *)
  Inductive program := Tip | Compare (low high : program).

  Fixpoint tips (p : program) :=
    match p with Tip => 1 | Compare low high => tips low + tips high end.

  (* [below i] tells whether the key at position i is less than the query. *)
  Fixpoint run (p : program) (below : nat -> bool) (start : nat) :=
    match p with
    | Tip => start
    | Compare low high =>
        let middle := start + tips low in
        if below (middle - 1) then run high below middle else run low below start
    end.

  Lemma run_bounds : forall p below start, start <= run p below start < start + tips p.
  Proof.
    induction p as [| low IHlow high IHhigh]; intros below start; simpl; [lia |].
    specialize (IHlow below start). specialize (IHhigh below (start + tips low)).
    destruct (below _); lia.
  Qed.

  Theorem a_repair_program_answers_inside_its_window : forall w p below,
    first w + tips p = last w + 1 -> inside w (run p below (first w)).
  Proof. intros w p below fits. pose proof (run_bounds p below (first w)). unfold inside. lia. Qed.

  Inductive part := Atom | Directory (bytes : nat) | Repair (p : program).

  Definition total (charge : part -> nat) (index : list part) := list_sum (map charge index).
  Definition atoms := total (fun x => match x with Atom => 1 | _ => 0 end).
  Definition program_nodes := total (fun x => match x with Repair p => tips p | _ => 0 end).

  Theorem directories_and_programs_cost_no_atoms : forall index bytes p,
    let larger := Directory bytes :: Repair p :: index in
    atoms larger = atoms index /\ program_nodes larger = tips p + program_nodes index.
  Proof. split; reflexivity. Qed.
End Interface.

(* A radius measured at the ends of a leaf and on both sides of every step holds for every value
   in the leaf. *)
Module Certificate.
  Definition lower_bound (keys : list nat) (q : nat) := length (filter (fun k => k <? q) keys).

  Lemma flat_between_keys : forall keys q,
    ~ In q keys -> lower_bound keys (S q) = lower_bound keys q.
  Proof.
    intros keys q absent. unfold lower_bound. f_equal. apply filter_ext_in. intros k stored.
    assert (k <> q) by congruence.
    destruct (Nat.ltb_spec k (S q)), (Nat.ltb_spec k q); lia.
  Qed.

  Section Leaf.
    Variables (keys : list nat) (predict : nat -> nat) (radius low high : nat).

    Let not_under q := lower_bound keys q <= predict q + radius.
    Let not_over q := predict q <= lower_bound keys q + radius.
    Let certified q := not_under q /\ not_over q.

    Hypothesis monotone : forall q, low <= q < high -> predict q <= predict (S q).
    Hypothesis at_ends : certified low /\ certified high.
    Hypothesis at_steps : forall k, In k keys -> low <= k < high -> certified k /\ certified (S k).

    Lemma neighbours : forall q, low <= q < high ->
      (not_under q -> not_under (S q)) /\ (not_over (S q) -> not_over q).
    Proof.
      intros q within. destruct (in_dec Nat.eq_dec q keys) as [stored | absent].
      - destruct (at_steps q stored within) as [[] []]. tauto.
      - pose proof (monotone q within). unfold not_under, not_over.
        rewrite (flat_between_keys _ _ absent). lia.
    Qed.

    Theorem certified_everywhere : forall q, low <= q <= high -> certified q.
    Proof.
      assert (upward : forall d q, q = low + d -> q <= high -> not_under q).
      { induction d; intros q -> within; [rewrite Nat.add_0_r; apply at_ends |].
        rewrite Nat.add_succ_r. apply neighbours; [| apply IHd]; lia. }
      assert (downward : forall d q, high = q + d -> low <= q -> not_over q).
      { induction d; intros q distance within; [replace q with high by lia; apply at_ends |].
        apply neighbours; [| apply IHd]; lia. }
      intros q within. split; [apply (upward (q - low)) | apply (downward (high - q))]; lia.
    Qed.
  End Leaf.
End Certificate.

(* Over any set of keys, weights sum to the live count and effects to the sum of the live amounts.
   A merge keeps that true. *)
Module Weights.
  Open Scope Z_scope.

  (* A put has an amount, and a tombstone has none. Runs are listed newest first, the memtable among
     them. A table that is not summed is one whose amounts are all 0. *)
  Record entry := { amount : option Z; weight : Z; effect : Z }.
  Definition run := nat -> option entry.

  (* The amount of a key, if it is live. *)
  Fixpoint live (runs : list run) (k : nat) :=
    match runs with
    | [] => None
    | r :: older => match r k with Some e => amount e | None => live older k end
    end.

  Definition counted (held : option Z) := match held with Some _ => 1 | None => 0 end.
  Definition worth (held : option Z) := match held with Some a => a | None => 0 end.

  (* Each entry carries what it does to the count and to the sum, given everything older. *)
  Definition follows (e : entry) (held : option Z) :=
    weight e = counted (amount e) - counted held /\ effect e = worth (amount e) - worth held.

  Fixpoint sound (runs : list run) (k : nat) :=
    match runs with
    | [] => True
    | r :: older =>
        sound older k /\ match r k with Some e => follows e (live older k) | None => True end
    end.

  Fixpoint sum {A} (f : A -> Z) (items : list A) :=
    match items with [] => 0 | x :: rest => f x + sum f rest end.

  (* One field of the entries that some keys have, summed over the runs. *)
  Definition stored_in (field : entry -> Z) (r : run) k :=
    match r k with Some e => field e | None => 0 end.
  Definition total field (runs : list run) keys := sum (fun r => sum (stored_in field r) keys) runs.

  Lemma totals_telescope : forall field measure runs keys,
    measure None = 0 ->
    (forall e held, follows e held -> field e = measure (amount e) - measure held) ->
    (forall k, sound runs k) ->
    total field runs keys = sum (fun k => measure (live runs k)) keys.
  Proof.
    intros field measure runs keys absent change. unfold total.
    induction runs as [| r older IH]; intros all_sound.
    - induction keys; simpl in *; lia.
    - cbn [sum]. rewrite IH by apply all_sound. clear IH.
      induction keys as [| k keys IH]; [reflexivity |].
      destruct (all_sound k) as [_ own]. cbn [sum]. rewrite <- IH. unfold stored_in at 1.
      simpl. destruct (r k); [apply change in own |]; lia.
  Qed.

  (* With the keys up to q, this is rank(q); with all keys, it is len. *)
  Theorem weights_sum_to_the_live_count : forall runs keys,
    (forall k, sound runs k) -> total weight runs keys = sum (fun k => counted (live runs k)) keys.
  Proof. intros runs keys. apply totals_telescope; [reflexivity | now intros e held []]. Qed.

  (* With the keys of a range, this is sum(range). *)
  Theorem effects_sum_to_the_live_amounts : forall runs keys,
    (forall k, sound runs k) -> total effect runs keys = sum (fun k => worth (live runs k)) keys.
  Proof. intros runs keys. apply totals_telescope; [reflexivity | now intros e held []]. Qed.

  (* What a merge makes of a key's newest entry, given the sums of its weights and effects. A tombstone
     whose weight is 0 vanishes, whatever its effect. *)
  Definition merged (newest : entry) (w x : Z) :=
    match amount newest, w with
    | None, 0 => None
    | held, _ => Some {| amount := held; weight := w; effect := x |}
    end.

  Definition merge (newer older : run) : run := fun k =>
    match newer k, older k with
    | Some a, Some b => merged a (weight a + weight b) (effect a + effect b)
    | Some e, None | None, Some e => Some e
    | None, None => None
    end.

  Theorem a_merge_at_any_level_keeps_answers_and_weights : forall above newer older below k,
    let before := above ++ newer :: older :: below in
    let after := above ++ merge newer older :: below in
    sound before k -> sound after k /\ live after k = live before k.
  Proof.
    induction above as [| r above IH]; intros newer older below k; simpl.
    - unfold merge, merged, follows. intros [[rest of_older] of_newer].
      destruct (newer k) as [[a wa xa] |], (older k) as [[b wb xb] |]; simpl in *; auto.
      destruct of_older as [-> ->], of_newer as [-> ->].
      destruct a, b, (live below k); simpl; repeat split; auto; lia.
    - intros [rest own]. destruct (IH _ _ _ _ rest) as [still_sound ->]. auto.
  Qed.
End Weights.

(* The steps that change only some keys. Each is judged by what it does to one key's history. *)
Module Steps.
  Import Weights.
  Open Scope Z_scope.

  (* The entries of one key, newest first. Which runs hold them does not matter. *)
  Definition listed (found : option entry) := match found with Some e => [e] | None => [] end.
  Definition history (runs : list run) k := flat_map (fun r : run => listed (r k)) runs.

  Definition ends_live (h : list entry) := match h with [] => None | e :: _ => amount e end.

  Fixpoint adds_up (h : list entry) :=
    match h with
    | [] => True
    | e :: older => adds_up older /\ follows e (ends_live older)
    end.

  Lemma history_cons : forall r runs k, history (r :: runs) k = listed (r k) ++ history runs k.
  Proof. reflexivity. Qed.

  Lemma history_app : forall a b k, history (a ++ b) k = history a k ++ history b k.
  Proof. intros. apply flat_map_app. Qed.

  Lemma live_by_history : forall runs k, live runs k = ends_live (history runs k).
  Proof. induction runs as [| r older IH]; intros k; simpl; [| destruct (r k)]; simpl; auto. Qed.

  Lemma sound_by_history : forall runs k, sound runs k <-> adds_up (history runs k).
  Proof.
    induction runs as [| r older IH]; intros k; simpl; [tauto |].
    rewrite IH, live_by_history. destruct (r k); simpl; tauto.
  Qed.

  (* What a rebuilding step owes each key: true weights and effects, and the same answer. *)
  Definition keeps (before after : list run) k :=
    sound before k -> sound after k /\ live after k = live before k.

  Lemma same_history_keeps : forall before after k,
    history after k = history before k -> keeps before after k.
  Proof.
    intros before after k same. unfold keeps.
    rewrite !sound_by_history, !live_by_history, same. auto.
  Qed.

  Theorem a_step_that_keeps_every_key_keeps_every_rank_and_sum : forall before after keys,
    (forall k, sound before k) -> (forall k, keeps before after k) ->
    total weight after keys = total weight before keys /\
    total effect after keys = total effect before keys.
  Proof.
    intros before after keys was_sound kept.
    assert (is_sound : forall k, sound after k) by (intros k; apply kept, was_sound).
    rewrite !weights_sum_to_the_live_count, !effects_sum_to_the_live_amounts by assumption.
    induction keys as [| k keys IH]; simpl; [auto |].
    destruct (kept k (was_sound k)) as [_ ->]. lia.
  Qed.

  (* The keys from [low] up to, and without, [high]. *)
  Record interval := { low : nat; high : nat }.
  Definition has (i : interval) k := (low i <=? k)%nat && (k <? high i)%nat.

  Definition without (i : interval) (r : run) : run := fun k => if has i k then None else r k.
  Definition patched (i : interval) (patch r : run) : run :=
    fun k => if has i k then patch k else r k.

  Lemma history_without : forall i runs k,
    history (map (without i) runs) k = if has i k then [] else history runs k.
  Proof.
    induction runs as [| r older IH]; intros k; simpl; [| rewrite IH; unfold without];
      destruct (has i k); reflexivity.
  Qed.

  (* A merge of any number of runs: the newest entry stays, with the sums of all of them. *)
  Definition collapse (h : list entry) :=
    match h with [] => None | e :: _ => merged e (sum weight h) (sum effect h) end.
  Definition merge_all (runs : list run) : run := fun k => collapse (history runs k).

  Lemma histories_telescope : forall h below, adds_up (h ++ below) ->
    adds_up below /\
    sum weight h = counted (ends_live (h ++ below)) - counted (ends_live below) /\
    sum effect h = worth (ends_live (h ++ below)) - worth (ends_live below).
  Proof.
    induction h as [| e h IH]; intros below; simpl.
    - split; [assumption | lia].
    - intros [rest []]. destruct (IH _ rest). split; [assumption | lia].
  Qed.

  Lemma collapse_keeps : forall above h below,
    let before := above ++ h ++ below in
    let after := above ++ listed (collapse h) ++ below in
    adds_up before -> adds_up after /\ ends_live after = ends_live before.
  Proof.
    induction above as [| e above IH]; intros h below; simpl.
    - intros all. destruct (histories_telescope _ _ all) as (rest & weights & effects).
      destruct h as [| e h]; [auto |]. unfold collapse, merged. rewrite weights, effects. simpl.
      destruct (amount e), (ends_live below) eqn:was; simpl; unfold follows; rewrite ?was; auto.
    - intros [rest own]. destruct (IH _ _ rest) as [still ->]. auto.
  Qed.

  (* Every entry of the interval leaves some neighbouring runs. Any one of them takes the result. *)
  Theorem a_merge_of_one_interval_keeps_answers_and_weights :
    forall i above newer target older below k,
    let result := merge_all (newer ++ target :: older) in
    keeps (above ++ (newer ++ target :: older) ++ below)
          (above ++ (map (without i) newer ++ patched i result target :: map (without i) older)
                 ++ below) k.
  Proof.
    intros i above newer target older below k result. destruct (has i k) eqn:inside.
    - unfold keeps. rewrite !sound_by_history, !live_by_history.
      rewrite !(history_app above), !(history_app _ below).
      rewrite (history_app (map _ _)), history_cons, !history_without.
      unfold patched. rewrite inside, app_nil_r. apply collapse_keeps.
    - apply same_history_keeps. rewrite !history_app, !history_cons, !history_without.
      unfold patched. rewrite inside. reflexivity.
  Qed.

  Theorem a_removal_from_every_run_keeps_weights : forall i runs k,
    let after := map (without i) runs in
    sound runs k -> sound after k /\ live after k = if has i k then None else live runs k.
  Proof.
    intros i runs k. simpl. rewrite !sound_by_history, !live_by_history, history_without.
    destruct (has i k); simpl; auto.
  Qed.

  (* So a merge that is under way may apply a removal to its output. *)
  Theorem a_removal_commutes_with_a_merge : forall i runs k,
    without i (merge_all runs) k = merge_all (map (without i) runs) k.
  Proof.
    intros. unfold merge_all. rewrite history_without. unfold without.
    destruct (has i k); reflexivity.
  Qed.

  (* Neither condition can go. One key is put, deleted and put again. *)
  Definition put : run := fun _ => Some {| amount := Some 5; weight := 1; effect := 5 |}.
  Definition tombstone : run := fun _ => Some {| amount := None; weight := -1; effect := -5 |}.

  Theorem a_merge_may_not_skip_a_run :
    ~ keeps [put; tombstone; put] [tombstone; merge_all [put; put]] 0%nat.
  Proof. unfold keeps. simpl. unfold follows. simpl. intuition discriminate. Qed.

  Theorem a_removal_may_not_skip_a_run :
    sound [tombstone; put] 0%nat /\
    ~ sound [tombstone; without {| low := 0; high := 1 |} put] 0%nat.
  Proof. simpl. unfold follows. simpl. intuition discriminate. Qed.
End Steps.

(* A run is a list of parts. A move and a range removal change those lists, and no stored entry. *)
Module Parts.
  Import Weights Steps.

  Record part := { span : interval; hidden : list interval; stored : run }.

  Definition visible (p : part) : run := fun k =>
    if has (span p) k && negb (existsb (fun i => has i k) (hidden p)) then stored p k else None.

  Fixpoint as_run (parts : list part) : run := fun k =>
    match parts with
    | [] => None
    | p :: rest => match visible p k with Some e => Some e | None => as_run rest k end
    end.

  Definition apart (a b : interval) := (high a <= low b \/ high b <= low a)%nat.
  Definition clear_of (p : part) := Forall (fun other => apart (span p) (span other)).

  Lemma has_bounds : forall i k, has i k = true <-> (low i <= k < high i)%nat.
  Proof. intros. unfold has. rewrite andb_true_iff, Nat.leb_le, Nat.ltb_lt. tauto. Qed.

  Lemma as_run_app : forall a b k,
    as_run (a ++ b) k = match as_run a k with Some e => Some e | None => as_run b k end.
  Proof. induction a as [| p a IH]; intros; simpl; [| destruct (visible p k)]; auto. Qed.

  Lemma nothing_in_a_clear_run : forall p parts k,
    has (span p) k = true -> clear_of p parts -> as_run parts k = None.
  Proof.
    intros p parts k inside. induction 1 as [| other rest away _ IH]; simpl; [reflexivity |].
    unfold visible. destruct (has (span other) k) eqn:also; [| assumption].
    rewrite has_bounds in *. unfold apart in away. lia.
  Qed.

  Lemma nothing_in_clear_runs : forall p runs k,
    has (span p) k = true -> Forall (clear_of p) runs -> history (map as_run runs) k = [].
  Proof.
    intros p runs k inside. induction 1 as [| parts rest clear _ IH]; simpl; [reflexivity |].
    rewrite (nothing_in_a_clear_run p); assumption.
  Qed.

  (* The part leaves its place between [a] and [b] for one between [c] and [d] in an older run. It
     overlaps no other part of either run, and none of the runs between them. *)
  Theorem a_move_past_no_overlap_keeps_answers_and_weights :
    forall above a p b between c d below k,
    Forall (clear_of p) ([a; b; c; d] ++ between) ->
    keeps (map as_run (above ++ (a ++ p :: b) :: between ++ (c ++ d) :: below))
          (map as_run (above ++ (a ++ b) :: between ++ (c ++ p :: d) :: below)) k.
  Proof.
    intros above a p b between c d below k clear. apply same_history_keeps.
    simpl in clear. rewrite !Forall_cons_iff in clear.
    destruct clear as (of_a & of_b & of_c & of_d & of_between).
    repeat (rewrite map_app, history_app; simpl). rewrite !as_run_app. simpl.
    destruct (has (span p) k) eqn:inside.
    - rewrite (nothing_in_clear_runs p between), !(nothing_in_a_clear_run p) by assumption.
      destruct (visible p k); reflexivity.
    - unfold visible. rewrite inside. reflexivity.
  Qed.

  Definition covers (i j : interval) := (low i <=? low j)%nat && (high j <=? high i)%nat.
  Definition meets (i j : interval) := (low i <? high j)%nat && (low j <? high i)%nat.
  Definition hide i p := {| span := span p; hidden := i :: hidden p; stored := stored p |}.

  (* A covered part is dropped, one at an edge has the range hidden, and the rest are untouched. *)
  Fixpoint remove (i : interval) (parts : list part) :=
    match parts with
    | [] => []
    | p :: rest =>
        if covers i (span p) then remove i rest
        else (if meets i (span p) then hide i p else p) :: remove i rest
    end.

  Lemma covered_keys : forall i j k, covers i j = true -> has j k = true -> has i k = true.
  Proof. intros i j k. unfold covers. rewrite !has_bounds, andb_true_iff, !Nat.leb_le. lia. Qed.

  Lemma shared_key : forall i j k, has i k = true -> has j k = true -> meets i j = true.
  Proof. intros i j k. unfold meets. rewrite !has_bounds, andb_true_iff, !Nat.ltb_lt. lia. Qed.

  Lemma remove_is_without : forall i parts k,
    as_run (remove i parts) k = without i (as_run parts) k.
  Proof.
    unfold without. induction parts as [| p rest IH]; intros k; simpl.
    - destruct (has i k); reflexivity.
    - pose proof (covered_keys i (span p) k). pose proof (shared_key i (span p) k).
      destruct (covers i (span p)), (meets i (span p)); simpl; rewrite IH; unfold visible; simpl;
        destruct (has i k), (has (span p) k); simpl; intuition discriminate.
  Qed.

  Theorem a_range_removal_deletes_its_keys_and_keeps_weights : forall i runs k,
    let before := map as_run runs in
    let after := map as_run (map (remove i) runs) in
    sound before k -> sound after k /\ live after k = if has i k then None else live before k.
  Proof.
    intros i runs k before after was_sound.
    assert (same : history after k = history (map (without i) before) k).
    { subst before after. clear was_sound. induction runs as [| parts rest IH]; simpl; auto.
      rewrite remove_is_without, IH. reflexivity. }
    destruct (a_removal_from_every_run_keeps_weights i before k was_sound) as [still <-].
    exact (same_history_keeps _ _ _ same still).
  Qed.
End Parts.

(* Each of these prints "Closed under the global context": nothing is assumed. *)
Print Assumptions Interface.residual_is_bounded_and_recovers_the_answer.
Print Assumptions Interface.a_singleton_window_leaves_no_doubt.
Print Assumptions Interface.a_repair_program_answers_inside_its_window.
Print Assumptions Interface.directories_and_programs_cost_no_atoms.
Print Assumptions Certificate.certified_everywhere.
Print Assumptions Weights.weights_sum_to_the_live_count.
Print Assumptions Weights.effects_sum_to_the_live_amounts.
Print Assumptions Weights.a_merge_at_any_level_keeps_answers_and_weights.
Print Assumptions Steps.a_step_that_keeps_every_key_keeps_every_rank_and_sum.
Print Assumptions Steps.a_merge_of_one_interval_keeps_answers_and_weights.
Print Assumptions Steps.a_removal_from_every_run_keeps_weights.
Print Assumptions Steps.a_removal_commutes_with_a_merge.
Print Assumptions Steps.a_merge_may_not_skip_a_run.
Print Assumptions Steps.a_removal_may_not_skip_a_run.
Print Assumptions Parts.a_move_past_no_overlap_keeps_answers_and_weights.
Print Assumptions Parts.a_range_removal_deletes_its_keys_and_keeps_weights.
