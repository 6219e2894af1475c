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

(* Weights sum to the live count over any set of keys, and a merge keeps that true. *)
Module Weights.
  Open Scope Z_scope.

  (* An entry is a put or a tombstone. Runs are listed newest first, the memtable among them. *)
  Record entry := { is_put : bool; weight : Z }.
  Definition run := nat -> option entry.

  Fixpoint live (runs : list run) (k : nat) :=
    match runs with
    | [] => false
    | r :: older => match r k with Some e => is_put e | None => live older k end
    end.

  (* Each entry carries its effect on the count of live keys, given everything older. *)
  Fixpoint sound (runs : list run) (k : nat) :=
    match runs with
    | [] => True
    | r :: older =>
        sound older k /\
        match r k with
        | Some e => weight e = Z.b2z (is_put e) - Z.b2z (live older k)
        | None => True
        end
    end.

  Fixpoint sum {A} (f : A -> Z) (items : list A) :=
    match items with [] => 0 | x :: rest => f x + sum f rest end.

  Definition weight_at (r : run) k := match r k with Some e => weight e | None => 0 end.

  (* With the keys up to q, this is rank(q); with all keys, it is len. *)
  Theorem weights_sum_to_the_live_count : forall runs keys,
    (forall k, sound runs k) ->
    sum (fun r => sum (weight_at r) keys) runs = sum (fun k => Z.b2z (live runs k)) keys.
  Proof.
    induction runs as [| r older IH]; intros keys all_sound.
    - induction keys; auto.
    - cbn [sum]. rewrite IH by apply all_sound. clear IH.
      induction keys as [| k keys IH]; [reflexivity |].
      destruct (all_sound k) as [_ effect]. cbn [sum]. rewrite <- IH. unfold weight_at at 1.
      simpl. destruct (r k); lia.
  Qed.

  (* The newer entry stays, with both weights. A tombstone whose sum is 0 vanishes. *)
  Definition merge (newer older : run) : run := fun k =>
    match newer k, older k with
    | Some a, Some b =>
        let w := weight a + weight b in
        if negb (is_put a) && (w =? 0) then None else Some {| is_put := is_put a; weight := w |}
    | Some e, None | None, Some e => Some e
    | None, None => None
    end.

  Theorem a_merge_at_any_level_keeps_answers_and_weights : forall above newer older below k,
    let before := above ++ newer :: older :: below in
    let after := above ++ merge newer older :: below in
    sound before k -> sound after k /\ live after k = live before k.
  Proof.
    induction above as [| r above IH]; intros newer older below k; simpl.
    - unfold merge. intros [[rest of_older] of_newer].
      destruct (newer k) as [[a wa] |], (older k) as [[b wb] |]; simpl in *; auto.
      subst. destruct a, b, (live below k); simpl; auto.
    - intros [rest effect]. destruct (IH _ _ _ _ rest) as [still_sound ->]. auto.
  Qed.
End Weights.

(* Each of these prints "Closed under the global context": nothing is assumed. *)
Print Assumptions Interface.residual_is_bounded_and_recovers_the_answer.
Print Assumptions Interface.a_singleton_window_leaves_no_doubt.
Print Assumptions Interface.a_repair_program_answers_inside_its_window.
Print Assumptions Interface.directories_and_programs_cost_no_atoms.
Print Assumptions Certificate.certified_everywhere.
Print Assumptions Weights.weights_sum_to_the_live_count.
Print Assumptions Weights.a_merge_at_any_level_keeps_answers_and_weights.
