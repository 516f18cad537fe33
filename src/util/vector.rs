//! The two places where we speak to the processor: vector instructions (SIMD) and prefetching.

/// Defines a function whose body is compiled once for each set of vector instructions, and which
/// runs the widest that this processor has. What the body calls gains only if it is inlined.
/// `NAME::variants()` lists the versions for tests.
///
/// The sets are `Avx2` and `Avx512`, unless a first line such as `for isa in [Avx2Bmi];` lists
/// others, the widest last. A body with intrinsics of its own can pick them by the type of `isa`:
/// [`Avx2Bmi`] in the version for that set, and [`Portable`] in all others.
macro_rules! vectorized {
    ($(#[$doc:meta])* $visibility:vis fn $($function:tt)*) => {
        vectorized! { for _ in [Avx2, Avx512]; $(#[$doc])* $visibility fn $($function)* }
    };
    (
        for $isa:tt in $sets:tt;
        $(#[$doc:meta])*
        $visibility:vis fn $name:ident($($argument:ident: $type:ty),* $(,)?) $(-> $result:ty)? $body:block
    ) => {
        $(#[$doc])*
        #[inline]
        $visibility fn $name($($argument: $type),*) $(-> $result)? {
            static WIDEST: std::sync::LazyLock<$name::Variant> = std::sync::LazyLock::new(|| $name::variants()[0]);
            WIDEST($($argument),*)
        }

        $visibility mod $name {
            use super::*;

            pub type Variant = fn($($type),*) $(-> $result)?;

            /// Those that this processor can run, the widest first.
            pub fn variants() -> Vec<Variant> {
                vectorized!(@all $sets {$isa ($($argument: $type),*) $(-> $result)? $body})
            }
        }
    };
    (@all [$($set:ident),+] $function:tt) => {{
        let variants = [
            vectorized!(@compile Portable [] $function),
            $(#[cfg(target_arch = "x86_64")] vectorized!(@$set $function)),+
        ];
        variants.into_iter().rev().flatten().collect()
    }};
    (@Avx2 $function:tt) => { vectorized!(@compile Portable ["avx2"] $function) };
    (@Avx2Bmi $function:tt) => { vectorized!(@compile Avx2Bmi ["avx2" "bmi1" "bmi2"] $function) };
    (@Avx512 $function:tt) => { vectorized!(@compile Portable ["avx512f"] $function) };
    // One version, or none if the processor lacks one of its features.
    (
        @compile $token:ident [$($feature:tt)*]
        {$isa:tt ($($argument:ident: $type:ty),*) $(-> $result:ty)? $body:block}
    ) => {{
        #[inline(always)]
        fn body($isa: $crate::util::vector::$token, $($argument: $type),*) $(-> $result)? $body

        $(#[target_feature(enable = $feature)])*
        unsafe fn compiled($($argument: $type),*) $(-> $result)? {
            // SAFETY: the caller vouches for the features.
            body(unsafe { $crate::util::vector::$token::assume() }, $($argument),*)
        }
        // SAFETY: it is only handed out if the processor says that it has the features.
        let variant: Variant = |$($argument),*| unsafe { compiled($($argument),*) };
        (true $(&& is_x86_feature_detected!($feature))*).then_some(variant)
    }};
}
pub(crate) use vectorized;

/// Proof that the processor has one of the sets named below. Only `vectorized!` makes one.
#[derive(Clone, Copy)]
pub(crate) struct InstructionSet<const LEVEL: u8>(());

/// What every processor has.
pub(crate) type Portable = InstructionSet<0>;
/// AVX2, BMI1 and BMI2.
#[cfg(target_arch = "x86_64")]
pub(crate) type Avx2Bmi = InstructionSet<1>;

impl<const LEVEL: u8> InstructionSet<LEVEL> {
    /// # Safety
    /// The processor must have these instructions.
    #[inline(always)]
    pub unsafe fn assume() -> Self {
        Self(())
    }
}

/// Starts to fetch the cache line at `address`, which need not be valid.
#[inline(always)]
pub(crate) fn prefetch<T>(address: *const T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch changes nothing and cannot fault.
    unsafe {
        std::arch::x86_64::_mm_prefetch(address.cast(), std::arch::x86_64::_MM_HINT_T0);
    }
    #[cfg(target_arch = "aarch64")]
    // SAFETY: likewise.
    unsafe {
        std::arch::asm!("prfm pldl1keep, [{}]", in(reg) address, options(nostack, readonly, preserves_flags));
    }
    let _ = address;
}
